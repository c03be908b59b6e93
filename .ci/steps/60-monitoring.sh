#!/bin/bash
# The alert rules, and every dashboard query against a Prometheus that scrapes the running proxy.
set -euo pipefail

promtool check config deploy/prometheus/prometheus.yml deploy/prometheus/compose.yml
promtool test rules deploy/prometheus/alerts.test.yml
"$PYTHON" .ci/checks/monitoring.py
