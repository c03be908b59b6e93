"""Uses the inspector in headless Chromium, as a person would, and compares it with what the upstream received."""

import json
import os
import re
import shutil
import signal
import subprocess
import tempfile

from harness import Proxy, Reply, Upstream, completion, conversation, expect, free_port
from inspector_traffic import ARABIC, ASIDE, QUESTION, REMARKS, long_chat, order_loop, project_chat
from inspector_visit import Visit
from playwright.sync_api import Browser, Page, sync_playwright

MARKUP = '<img src=x onerror="document.title=1"></pre><script>document.title=1</script>'
RULES = " ".join(f"Column c{number} must be {number + 10} characters wide." for number in range(80))
WIDE, PHONE = (1360, 920), (390, 800)
CHAT_LENGTH = 36


def check_sign_in(browser: Browser, link: str) -> None:
    page = browser.new_page()
    page.goto(link.split("#")[0])
    page.get_by_label("Token").fill("not-the-token")
    page.get_by_role("button", name="Open").click()
    page.get_by_text("That token was not accepted.").wait_for()
    expect(not page.locator("#main").is_visible(), "a wrong token opens nothing")
    page.get_by_label("Token").fill(link)
    page.keyboard.press("Enter")
    page.get_by_text("No conversations yet").wait_for()
    page.close()


def check_tool_loop(visit: Visit) -> None:
    visit.show(order_loop(30))
    page, forwarded = visit.page, visit.forwarded()
    rows = page.locator(".row")
    named = [rows.nth(turn).locator(".call").inner_text() for turn in (1, 2)]
    expect(all('get_order {"order_id": "ORD-7100"}' in text for text in named), "a call and its result are named")
    for result in page.locator(".row", has_text="Result of").all()[::3]:
        result.locator("summary").click()
        result.locator("pre").wait_for()
    values = re.compile(r"(?:SKU|LOT)\w+")
    kept = values.findall(" ".join(page.locator("pre mark.whole").all_inner_texts()))
    lost = values.findall(" ".join(page.locator("pre mark:not(.whole)").all_inner_texts()))
    expect(kept and all(value in forwarded for value in kept), f"all {len(kept)} values marked as kept arrived")
    expect(lost and not any(value in forwarded for value in lost), f"none of the other {len(lost)} did")
    page.locator(".row[open]").nth(4).scroll_into_view_if_needed()
    visit.picture("tool-loop")


def check_list(visit: Visit) -> None:
    page, proxy = visit.page, visit.proxy
    proxy.chat([{"role": "user", "content": "Suggest a name for a grey cat."}])
    edited = project_chat(10)
    edited[5]["content"] = "What about holidays?"
    chats = [project_chat(exchanges) for exchanges in range(1, CHAT_LENGTH)]
    for messages in [*chats[:10], edited, *chats[10:]]:
        proxy.chat(messages)
    first = page.locator(".conversation").first
    first.get_by_text(f"{CHAT_LENGTH} requests").wait_for()
    titles = [REMARKS[0], "Suggest a name for a grey cat.", order_loop(0)[0]["content"]]
    expect(page.locator(".title").all_inner_texts() == titles, "three conversations are three rows, despite an edit")
    pattern = r"gpt-4o · default\s+\d\d:\d\d:\d\d.*(Saved|Cost extra) \$\d"
    expect(re.search(pattern, first.inner_text(), re.DOTALL), "each has its model, route, time and money")
    expect(page.locator("#title").inner_text() == titles[2], "other traffic leaves the open conversation open")


def check_request(visit: Visit) -> None:
    reply = visit.show(project_chat(CHAT_LENGTH))
    page, messages = visit.page, visit.upstream.requests[-1].json()["messages"]
    sizes = [f"{int(reply.headers[f'x-codec-tokens-{side}']):,}" for side in ("in", "out")]
    expect(page.locator(".sizes b").all_inner_texts() == sizes, "the sizes are those in the reply's headers")
    page.locator(".bar").nth(CHAT_LENGTH).wait_for()
    heights = page.locator(".bar").last.locator("span").evaluate_all("bars => bars.map(bar => bar.offsetHeight)")
    expect(heights[0] > heights[1] > 0, "the chart draws the forwarded tokens below those received")

    panel = visit.tab("What the model saw")
    packet = panel.locator(".packet").first.text_content()
    expect(packet and packet in visit.forwarded(), "the packet is the one that the upstream received")
    expect(panel.locator(".row").count() == len(messages), "so are the messages")
    visit.picture("seen")
    rule = visit.tab("Commitments").locator(".atom mark", has_text="customer emails")
    expect(rule.count() > 0, "a commitment stands beside its source")
    visit.picture("commitments")

    panel = visit.tab("Since the last checkpoint")
    removed = [text.split(" […] ") for text in panel.locator(".removed .passage").all_inner_texts()]
    added = [text.split(" […] ")[0] for text in panel.locator(".added .row:has(.whole) .passage").all_inner_texts()]
    forwarded = visit.forwarded()
    expect(removed and not any(all(end in forwarded for end in ends) for ends in removed), "what is called lost is")
    expect(added and all(text in forwarded for text in added), "what is called new in the packet is there")
    visit.picture("changes")


def check_search(visit: Visit) -> None:
    page = visit.page
    expect("The model saw it" in visit.search("never log CUSTOMER emails"), "a search finds a rule that was kept")
    answer = visit.search(ASIDE)
    expect(ASIDE not in visit.forwarded(), "the aside was left out")
    expect(re.search("did not see it.*left out because", answer), "a search says so, and why")
    visit.picture("search")
    expect("not in this request" in visit.search("grey cat"), "words that were never sent are told apart")
    page.locator("#findings").get_by_role("button", name="grey cat").click()
    page.get_by_text("The model saw it").wait_for()

    visit.show([*project_chat(CHAT_LENGTH + 1)[:-1], {"role": "user", "content": QUESTION}])
    expect(ASIDE in visit.forwarded() and "The model saw it" in visit.search(ASIDE), "a question brings the aside back")
    expect(page.locator("#findings .tag").all_inner_texts() == ["Recalled"], "it is shown as recalled")
    page.get_by_label("Search").fill("")
    page.get_by_role("button", name="Recalled").click()
    expect(page.locator(".row .label", has_text="a7").count() == 1, "so is its turn")
    page.get_by_role("button", name="All turns").click()
    visit.picture("turns")


def check_reading_is_undisturbed(visit: Visit) -> None:
    page = visit.page
    page.locator(".row summary").nth(1).click()
    page.locator(".row[open] pre").wait_for()
    before = page.locator("#requests").input_value()
    visit.proxy.chat(project_chat(CHAT_LENGTH + 2))
    page.get_by_role("button", name="1 newer request").wait_for()
    is_open = page.locator(".row[open] pre").text_content() == REMARKS[0]
    expect(is_open and page.locator("#requests").input_value() == before, "a request stays while new ones arrive")
    page.get_by_label("Follow new requests").check()
    expect(page.locator("#requests").input_value() != before, "unless the reader asks to follow them")


def check_keyboard_and_phone(visit: Visit) -> None:
    page = visit.page
    page.reload()
    page.get_by_role("tabpanel").wait_for()
    presses = 0
    while presses < 10 and not page.locator(".row summary:focus").count():
        page.keyboard.press("Tab")
        presses += 1
    expect(presses < 10, f"{presses} presses of Tab reach the first turn")
    page.keyboard.press("/")
    page.keyboard.press("Tab")
    page.keyboard.press("ArrowRight")
    page.locator(".packet").first.wait_for()
    page.locator(".conversation").first.press("ArrowDown")
    expect("grey cat" in page.locator("#title").inner_text(), "the arrow keys choose a tab and a conversation")
    page.keyboard.press("Home")

    page.set_viewport_size({"width": PHONE[0], "height": PHONE[1]})
    for name in ("What the model saw", "Commitments", "Since the last checkpoint", "Turns"):
        visit.tab(name)
        box = page.get_by_role("tab", name=name).bounding_box()
        fits = box and box["x"] + box["width"] <= page.evaluate("document.documentElement.scrollWidth") <= PHONE[0]
        expect(fits, f"'{name}' is in reach on a phone, and fits")
    visit.picture("phone")
    page.set_viewport_size({"width": WIDE[0], "height": WIDE[1]})


def check_arabic(visit: Visit) -> None:
    visit.show(conversation(40, ARABIC))
    runs_leftwards = """(node, text) => {
        const walker = document.createTreeWalker(node, NodeFilter.SHOW_TEXT);
        while (walker.nextNode() && !walker.currentNode.data.includes(text));
        const words = walker.currentNode;
        const left = (at) => {
            const range = new Range();
            range.setStart(words, words.data.indexOf(text) + at);
            range.setEnd(words, range.startOffset + 1);
            return range.getBoundingClientRect().left;
        };
        return left(0) > left(text.indexOf("P")) && left(text.indexOf("P")) > left(text.length - 1);
    }"""
    page = visit.page
    page.locator(".row summary").first.click()
    for place in ("#title", ".preview", ".row[open] pre"):
        expect(page.locator(place).first.evaluate(runs_leftwards, ARABIC), f"Arabic runs right to left in {place}")
    visit.picture("arabic")
    packet = visit.tab("What the model saw").locator(".packet").first
    expect(packet.evaluate(runs_leftwards, ARABIC), "and in the packet")


def check_losses_and_markup(visit: Visit) -> None:
    page = visit.page
    dropped = int(visit.show(conversation(10, RULES), budget=300).headers["x-codec-dropped"])
    lost = visit.tab("Commitments").locator(".lost .atom")
    expect(lost.count() == dropped > 0, "every lost commitment is listed")
    expect(page.locator(".callout", has_text="trimmed").count() == 1, "the fallback is named")
    visit.picture("lost")

    messages = conversation(40, f"[SAFETY] Never put {MARKUP} in a page that you write for me.")
    visit.show([*messages, {"role": "assistant", "content": MARKUP}, {"role": "user", "content": MARKUP}])
    for name in ("What the model saw", "Commitments", "Turns"):
        expect("onerror" in visit.tab(name).inner_text(), f"markup stays text under '{name}'")
    visit.search(MARKUP)
    has_run = page.locator("main img, main script").count() or page.title() != "Context Codec inspector"
    expect(not has_run, "none of it became an element or ran")


def check_long_conversation(visit: Visit) -> None:
    visit.show(long_chat(2000))
    page = visit.page
    expect(page.locator(".row").count() == 100, "of 2,000 turns, one page is drawn")
    page.get_by_label("Rows").select_option(label="1901 to 2000 of 2001")
    expect("Entry 1999 " in page.locator(".row").last.inner_text(), "any page is one choice away")
    visit.search("entry 1234 of")
    expect(page.locator("#findings .label").all_inner_texts() == ["u1235"], "a search finds one turn among them")


def check_failures(visit: Visit) -> None:
    visit.upstream.respond = lambda _: Reply(529, b'{"error": "overloaded"}')
    visit.show(conversation(30, "Plan a trip to Oslo."))
    visit.upstream.respond = lambda _: completion("Noted.")
    visit.page.locator(".conversation", has_text="Oslo").get_by_text("Failed: 529").wait_for()
    expect("that request failed" in visit.search("Oslo"), "a failed request does not look delivered")
    visit.picture("failed")

    visit.proxy.process.send_signal(signal.SIGSTOP)
    try:
        visit.page.get_by_role("status").get_by_text("does not answer").wait_for()
    finally:
        visit.proxy.process.send_signal(signal.SIGCONT)
    visit.page.get_by_role("status").get_by_text("Live").wait_for()


def check_restart_and_shadow(page: Page, upstream: Upstream) -> None:
    token, address = "a-token-that-outlasts-a-restart", f"127.0.0.1:{free_port()}"

    def start(*flags: str) -> Proxy:
        proxy = Proxy(upstream.url, "--inspector", *flags, env={"CONTEXT_CODEC_INSPECTOR_TOKEN": token})
        proxy.command[proxy.command.index("--admin-listen") + 1] = address
        return proxy

    with start() as proxy:
        proxy.chat(conversation(1, "From before the restart."))
        page.goto(f"{proxy.admin_url}/inspector/#token={token}")
        page.locator(".row", has_text="From before").wait_for()
    with start("--shadow", "--overflow", "reject", "--budget", "300") as proxy:
        proxy.chat(conversation(10, RULES))
        page.locator(".conversation").get_by_text("Would be refused").wait_for()
        page.locator(".row", has_text="Column c0").wait_for()
        expect("From before" not in page.content(), "after a restart the old rows go")
        Visit(page, proxy, upstream).picture("shadow")


def check_replay(page: Page) -> None:
    with tempfile.NamedTemporaryFile("w", suffix=".json") as saved:
        json.dump({"model": "gpt-4o", "messages": [*order_loop(20), {"role": "assistant", "content": "Done."}]}, saved)
        saved.flush()
        command = [os.environ["CODEC_BIN"], "replay", saved.name, "--inspector", "--budget", "2000"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env={}) as replay:
            try:
                page.goto(next(line.split()[1] for line in replay.stdout or [] if line.startswith("Inspector: ")))
                page.locator(".row .tag", has_text="Shortened").first.wait_for()
                row = page.locator(".conversation").inner_text()
                expect("21 requests" in row and "$" in row, "a saved session opens in the same page, with its money")
            finally:
                replay.terminate()


def main() -> None:
    flags = ["--inspector", "--budget", "4000", "--overflow", "trim"]
    with Upstream() as upstream, Proxy(upstream.url, *flags) as proxy, sync_playwright() as playwright:
        link = proxy.announced(r"(http://\S+#token=\w+)")
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--no-proxy-server"])
        check_sign_in(browser, link)

        page = browser.new_page(viewport={"width": WIDE[0], "height": WIDE[1]}, device_scale_factor=1.5)
        page.set_default_timeout(90_000)
        errors: list[str] = []
        logged: list[str] = []
        fetched: list[str] = []
        page.on("pageerror", lambda error: errors.append(error.message))
        page.on("console", lambda message: logged.append(message.text))
        page.on("request", lambda request: fetched.append(request.url))
        page.goto(link)
        page.get_by_text("No conversations yet").wait_for()
        expect("token" not in page.url, "the token leaves the address bar")

        visit = Visit(page, proxy, upstream)
        check_tool_loop(visit)
        check_list(visit)
        check_request(visit)
        check_search(visit)
        check_reading_is_undisturbed(visit)
        check_keyboard_and_phone(visit)
        check_arabic(visit)
        check_losses_and_markup(visit)
        check_long_conversation(visit)
        expect(all(url.startswith(proxy.admin_url) for url in fetched), "nothing is fetched from elsewhere")
        expect(not logged, f"the console is clean {logged or ''}")
        check_failures(visit)
        check_restart_and_shadow(page, upstream)
        check_replay(page)
        expect(not errors, f"no script failed {errors or ''}")


if __name__ == "__main__":
    main()
