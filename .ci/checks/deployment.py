"""The files in deploy/ agree with each other and with the binary, which starts with the settings of each."""

import json
import os
import re
from collections.abc import Sequence
from pathlib import Path
from subprocess import check_output
from typing import Any

import yaml
from harness import Proxy, Upstream, conversation, expect, fetch, free_port

DEPLOY = Path("deploy")
HELP = check_output([os.environ["CODEC_BIN"], "serve", "--help"], text=True)


def start_with(name: str, variables: dict[str, str | None], policy: Path, probes: Sequence[str] = ()) -> None:
    """Runs the binary as `name` would, but with every address on loopback."""
    unknown = [variable for variable in variables if not re.search(rf"\b{variable}\b", HELP)]
    expect(not unknown, f"{name} sets only variables that `serve` reads {unknown or ''}")
    env = {variable: value for variable, value in variables.items() if value is not None}
    env["CONTEXT_CODEC_POLICY"] = str(policy)
    if "CONTEXT_CODEC_REDIS" in env:
        env["CONTEXT_CODEC_REDIS"] = f"redis://127.0.0.1:{free_port()}"
    with Upstream() as upstream, Proxy(upstream.url, env=env) as proxy:
        for path in probes:
            expect(fetch(proxy.admin_url + path).status == 200, f"{path} answers, even before Redis is up")
        headers = proxy.chat(conversation(60), "/support").headers
        route = (headers["x-codec-route"], headers["x-codec-outcome"])
        expect(route == ("support", "compressed"), f"with the settings of {name}, its second route compresses")
        proxy.process.kill()  # Waiting out the drain delay would prove nothing.


def check_build_context() -> None:
    lines = (DEPLOY / "Dockerfile.dockerignore").read_text().splitlines()
    allowed = [Path(line[1:]).resolve() for line in lines if line.startswith("!")]
    embedded = [
        (source.parent / name).resolve()
        for source in Path("src").rglob("*.rs")
        if "tests" not in str(source)
        for name in re.findall(r'include_(?:str|bytes)!\(\s*"([^"]+)"', source.read_text().split("\nmod tests {")[0])
    ]
    missing = [path for path in embedded if not any(path.is_relative_to(root) for root in allowed)]
    expect(
        embedded and not missing, f"the image's build context holds all {len(embedded)} embedded files {missing or ''}"
    )
    metadata = json.loads(check_output(["cargo", "metadata", "--no-deps", "--format-version", "1"]))
    targets = [target for target in metadata["packages"][0]["targets"] if target["kind"] not in (["test"], ["example"])]
    outside = [
        one["name"] for one in targets if not any(Path(one["src_path"]).is_relative_to(root) for root in allowed)
    ]
    expect(not outside, f"it holds every target that the manifest needs {outside or ''}")
    oldest = re.findall(r'rust-version = "(.*)"', Path("Cargo.toml").read_text())[0]
    expect(f"FROM rust:{oldest}-" in (DEPLOY / "Dockerfile").read_text(), f"the image builds with Rust {oldest}")


def check_compose(image: dict[str, str | None]) -> None:
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    mounts = [volume.split(":")[0] for service in services.values() for volume in service.get("volumes", [])]
    expect(all((DEPLOY / mount).exists() for mount in mounts if mount.startswith(".")), "Compose's mounts exist")
    ports = [port for service in services.values() for port in service.get("ports", [])]
    expect(all(port.startswith("127.0.0.1:") for port in ports), "Compose publishes on loopback only")
    for path in (DEPLOY / "grafana/provisioning").rglob("*.yml"):
        expect(yaml.safe_load(path.read_text())["apiVersion"] == 1, f"{path} is well formed")
    start_with("Compose", {**image, **services["proxy"]["environment"]}, DEPLOY / "policy/policy.toml")


def check_kubernetes(image: dict[str, str | None]) -> None:
    folder = DEPLOY / "kubernetes"
    resources: dict[tuple[str, str], Any] = {
        (resource["kind"], resource["metadata"]["name"]): resource
        for name in yaml.safe_load((folder / "kustomization.yaml").read_text())["resources"]
        for resource in yaml.safe_load_all((folder / name).read_text())
    }
    for (kind, name), service in resources.items():
        if kind == "Service":
            labels = resources["Deployment", name]["spec"]["template"]["metadata"]["labels"]
            expect(service["spec"]["selector"] == labels, f"the Service {name} selects its pods")
    pod = resources["Deployment", "context-codec"]["spec"]["template"]["spec"]
    container = pod["containers"][0]
    listening = {int(str(address).split(":")[1]) for name, address in image.items() if name.endswith("LISTEN")}
    expect({port["containerPort"] for port in container["ports"]} == listening, "the pod's ports are the image's")
    policy = Path(os.environ["SCRATCH"], "policy.toml")
    policy.write_text(resources["ConfigMap", pod["volumes"][0]["configMap"]["name"]]["data"]["policy.toml"])
    probes = [container[f"{kind}Probe"]["httpGet"]["path"] for kind in ("startup", "readiness", "liveness")]
    start_with("Kubernetes", {**image, **{one["name"]: one["value"] for one in container["env"]}}, policy, probes)


def variables_in(path: Path) -> dict[str, str | None]:
    return dict(re.findall(r"(CONTEXT_CODEC_\w+)=(\S+)", path.read_text()))


def main() -> None:
    image = variables_in(DEPLOY / "Dockerfile")
    check_build_context()
    check_compose(image)
    check_kubernetes(image)
    start_with(
        "the systemd unit", variables_in(DEPLOY / "systemd/context-codec.service"), DEPLOY / "policy/policy.toml"
    )


if __name__ == "__main__":
    main()
