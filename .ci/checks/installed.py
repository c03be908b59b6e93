"""An installed binary, with no file beside it, compresses a conversation and has everything that it embeds."""

import os
import subprocess

from harness import Proxy, Upstream, conversation, expect, fetch


def main() -> None:
    with Upstream() as upstream, Proxy(upstream.url, "--policy", "support", "--inspector") as proxy:
        sent = conversation(60)
        reply = proxy.chat(sent)
        forwarded = upstream.requests[-1].json()["messages"]
        expect(
            reply.status == 200 and len(forwarded) < len(sent) / 2,
            "a long history is cut to a built-in policy's budget",
        )
        packet = forwarded[0]["content"]
        expect("<context-packet>" in packet and "500" in packet, "its first commitments reach the upstream in a packet")
        expect(fetch(f"{proxy.admin_url}/inspector/app.js").status == 200, "the inspector's files are embedded")
    demo = subprocess.run([os.environ["CODEC_BIN"], "demo"], capture_output=True, text=True, check=False)
    expect(demo.returncode == 0 and "<context-packet>" in demo.stdout, "the demo runs")


if __name__ == "__main__":
    main()
