# Running pods reload this when the kubelet updates their volume; no restart is needed.
apiVersion: v1
kind: ConfigMap
metadata:
  name: context-codec-policy
data:
  policy.toml: |
    version = 1

    [default]
    budget = 16000

    [[route]]
    name = "support"
    match = { path_prefix = "/support" }
    preset = "support"
