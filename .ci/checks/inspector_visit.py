"""What a person does on the inspector's page, for its check."""

import os
from dataclasses import dataclass
from pathlib import Path

from harness import Message, Proxy, Reply, Upstream
from playwright.sync_api import Locator, Page


@dataclass
class Visit:
    page: Page
    proxy: Proxy
    upstream: Upstream

    def show(self, messages: list[Message], budget: int | None = None) -> Reply:
        """Sends a request, and opens it."""
        reply = self.proxy.chat(messages, headers={"x-codec-budget": str(budget)} if budget else None)
        self.page.reload()
        request = str(int(self.proxy.metric("requests_total")))
        self.page.locator(f'#requests option[value="{request}"]:checked').wait_for(state="attached")
        self.page.get_by_role("tabpanel").wait_for()
        return reply

    def forwarded(self) -> str:
        return "\n".join(message.get("content") or "" for message in self.upstream.requests[-1].json()["messages"])

    def tab(self, name: str) -> Locator:
        self.page.get_by_role("tab", name=name).click()
        self.page.get_by_text("Loading…").wait_for(state="hidden")
        return self.page.get_by_role("tabpanel")

    def search(self, words: str) -> str:
        """The answer to "did the model see it?"."""
        self.page.get_by_label("Search").fill("")
        self.page.locator(".answer").wait_for(state="detached")
        self.page.get_by_label("Search").fill(words)
        return self.page.locator(".answer").inner_text()

    def picture(self, name: str) -> None:
        if folder := os.environ.get("SCREENSHOTS"):
            self.page.mouse.move(0, 0)
            self.page.screenshot(path=Path(folder, f"{name}.png"))
