"""Uses the inspector in headless Chromium, as a person would, and compares it with what the upstream received."""

import os
import shutil

from harness import Message, Proxy, Upstream, conversation, expect
from playwright.sync_api import Browser, Page, sync_playwright

MARKUP = '<img src=x onerror="document.title=1"></pre><script>document.title=1</script>'

REMARKS = [
    "We are rewriting the invoice export in Rust. Never log customer emails, not even hashed.",
    "Use Postgres for the database. Do not use unsafe code.",
    "How should the job page through a large table?",
    "The batch size is 500. Start helper names with inv_.",
    "What happens when a run is interrupted?",
    "I prefer short answers. Dates must be in ISO 8601.",
    "Is it worth compressing the files?",
    "The deadline is March 14. Do not change the public API.",
    "How would you test the rounding?",
    "Return the summary as JSON. Keep each file under 20 MB.",
    "Why does the second run take longer?",
    "Actually, the batch size is 2000.",
    "What should the job do about refunds?",
    "Use SQLite instead of Postgres for the database.",
]
QUESTIONS = ["retries", "time zones", "the schedule", "rounding", "memory use", "alerts", "backfills", "currencies"]
ADVICE = [
    "A job like this is easiest to reason about when each stage does one thing and hands on plain records. ",
    "Reading in key order lets an interrupted run pick up where it stopped, without a second pass. ",
    "Writing to a temporary file and renaming it at the end means that readers see whole files only. ",
    "It helps to count the records going in and coming out of each stage, and to compare the two at the end. ",
    "Money is best held as whole cents, with rounding done once, at the point where a total is shown. ",
]


def project_chat(exchanges: int) -> list[Message]:
    messages: list[Message] = [{"role": "system", "content": "You are a careful engineer."}]
    for step in range(exchanges):
        remark = REMARKS[step] if step < len(REMARKS) else f"What about {QUESTIONS[step % len(QUESTIONS)]}?"
        advice = "".join(ADVICE[(step + line) % len(ADVICE)] for line in range(14 + step % 7))
        messages += [{"role": "user", "content": remark}, {"role": "assistant", "content": advice}]
    return messages[:-1]


def open_tab(page: Page, name: str) -> None:
    page.get_by_role("tab", name=name).click()


def choose(page: Page, request: int) -> None:
    page.locator(f'.request[data-id="{request}"]').click()
    page.locator("#detail header", has_text=f"#{request} ·").wait_for()


def check_sign_in(browser: Browser, link: str) -> None:
    address, token = link.split("/#token=")
    page = browser.new_page()
    page.goto(address)
    page.get_by_label("Token").fill("not-the-token")
    page.get_by_role("button", name="Open").click()
    page.get_by_text("That token was not accepted.").wait_for()
    expect(not page.locator("#main").is_visible(), "a wrong token opens nothing")
    page.get_by_label("Token").fill(token)
    page.keyboard.press("Enter")
    page.get_by_text("No requests yet").wait_for()
    page.close()


def check_conversation(page: Page, proxy: Proxy, upstream: Upstream) -> None:
    last = 48
    replies = [proxy.chat(project_chat(exchanges)) for exchanges in range(1, last + 1)]
    page.locator("#detail header", has_text=f"#{last} ·").wait_for()
    expect(page.locator(".bar").count() == last, "new requests appear by themselves, each with a bar")
    sizes = [f"{int(replies[-1].headers[f'x-codec-tokens-{side}']):,}" for side in ("in", "out")]
    expect(page.locator("#detail h2 b").all_inner_texts() == sizes, "the sizes are those in the reply's headers")
    heights = page.locator(".bar").last.locator("span").evaluate_all("bars => bars.map(bar => bar.offsetHeight)")
    expect(heights[0] > 2 * heights[1] > 0, "the chart draws the forwarded tokens below those received")

    forwarded = upstream.requests[-1].json()["messages"]
    packet = page.locator(".packet").first.text_content()
    expect(packet and forwarded[1]["content"].startswith(packet), "the packet is the one that the upstream received")
    expect(page.locator(".message").count() == len(forwarded), "so are the messages")

    open_tab(page, "Commitments")
    if screenshot := os.environ.get("SCREENSHOT"):
        page.mouse.move(0, 0)
        page.screenshot(path=screenshot)
    page.get_by_label("Filter").fill("customer emails")
    row = page.locator(".atom").first
    expect("customer emails" in row.locator("mark").inner_text(), "an atom stands beside its source span")

    open_tab(page, "Dropped")
    page.locator(".message summary").first.click()
    page.locator(".message[open] mark.kept").first.wait_for()
    expect(page.locator(".message[open] pre").text_content() == REMARKS[0], "a replaced message opens, with marks")

    page.get_by_label("Show").select_option("checkpoints")
    checkpoints = page.locator(".request").evaluate_all("items => items.map(item => Number(item.dataset.id))")
    expect(len(checkpoints) == proxy.metric("checkpoints_total") > 2, "the filter finds each checkpoint")
    choose(page, checkpoints[-2])
    open_tab(page, "Since the last checkpoint")
    expect("2000" in page.get_by_role("tabpanel").inner_text(), "the second checkpoint shows the corrected value")
    page.get_by_label("Show").select_option("all")


def check_drops(page: Page, proxy: Proxy) -> None:
    rules = " ".join(f"Column c{number} must be {number + 10} characters wide." for number in range(80))
    dropped = int(proxy.chat(conversation(10, rules), headers={"x-codec-budget": "300"}).headers["x-codec-dropped"])
    choose(page, int(proxy.metric("requests_total")))
    open_tab(page, "Dropped")
    expect(page.locator(".atom").count() == dropped > 0, "every dropped commitment is listed")
    expect(page.locator(".callout.warn", has_text="trimmed").count() == 1, "the fallback is named")


def check_markup(page: Page, proxy: Proxy) -> None:
    messages = conversation(40, f"[SAFETY] Never put {MARKUP} in a page that you write for me.")
    proxy.chat([*messages, {"role": "assistant", "content": MARKUP}, {"role": "user", "content": MARKUP}])
    choose(page, int(proxy.metric("requests_total")))
    for tab in ("What the model saw", "Commitments", "Dropped"):
        open_tab(page, tab)
        is_text = "onerror" in page.get_by_role("tabpanel").inner_text()
        expect(is_text and not page.locator("main img, main script").count(), f"markup stays text under '{tab}'")
    expect(page.title() == "Context Codec inspector", "none of it ran")


def main() -> None:
    flags = ["--inspector", "--budget", "4000", "--overflow", "trim"]
    with Upstream() as upstream, Proxy(upstream.url, *flags) as proxy, sync_playwright() as playwright:
        link = proxy.announced(r"(http://\S+#token=\w+)")
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--no-proxy-server"])
        check_sign_in(browser, link)

        page = browser.new_page(viewport={"width": 1360, "height": 920}, device_scale_factor=1.5)
        page.set_default_timeout(90_000)
        errors: list[str] = []
        fetched: list[str] = []
        page.on("pageerror", lambda error: errors.append(error.message))
        page.on("console", lambda message: errors.append(message.text))
        page.on("request", lambda request: fetched.append(request.url))
        page.goto(link)
        page.get_by_text("No requests yet").wait_for()
        expect("token" not in page.url, "the token leaves the address bar")

        check_conversation(page, proxy, upstream)
        check_drops(page, proxy)
        check_markup(page, proxy)
        page.set_viewport_size({"width": 390, "height": 800})
        expect(page.evaluate("document.documentElement.scrollWidth") <= 390, "the page fits a phone")
        expect(all(url.startswith(proxy.admin_url) for url in fetched), "nothing is fetched from elsewhere")
        expect(not errors, f"the console is clean {errors or ''}")


if __name__ == "__main__":
    main()
