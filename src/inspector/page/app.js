// Signs in, follows the proxy's history, and keeps the list, the chart and the detail in step.

import { drawChart } from "./chart.js";
import { drawDetail } from "./detail.js";
import { button, byId, clock, compact, count, el, fill, number, ratio } from "./dom.js";

const POLL_MS = 2000;

let requests = [];
/** The request that the reader chose. Until there is one, the page follows the newest. */
let chosen = null;
let shown = null;

class Refusal extends Error {}

async function get(path) {
  const headers = { authorization: `Bearer ${sessionStorage.getItem("token")}` };
  const response = await fetch(`api/requests${path}`, { headers });
  if (response.status === 401) throw new Refusal("That token was not accepted.");
  const body = await response.json();
  if (!response.ok) throw new Error(body.error);
  return body;
}

function showOnly(id) {
  for (const screen of ["sign-in", "empty", "main"]) byId(screen).hidden = screen !== id;
}

function visibleRequests() {
  const route = byId("route").value;
  const tests = {
    all: () => true,
    checkpoints: (request) => request.checkpoint,
    trouble: (request) => request.dropped || request.fallbacks.length || request.outcome === "refused",
    conversation: (request) => request.conversation === shown?.conversation,
  };
  return requests.filter((request) => !route || request.route === route).filter(tests[byId("show").value]);
}

function drawTotals(visible) {
  const sum = (measure) => visible.reduce((total, request) => total + Number(measure(request)), 0);
  const [before, after] = [sum((request) => request.tokens_in), sum((request) => request.tokens_out)];
  const dropping = sum((request) => request.dropped > 0);
  const hasShadow = visible.some((request) => request.outcome === "shadow");
  const total = (label, value, note, tone = "") => el("div", el("dt", label), el(`dd.${tone}`, value), el("dd.note", note));
  fill(
    byId("totals"),
    total("Compression", ratio(before, after), `${compact(before)} → ${compact(after)} tokens`),
    total("Requests", number(visible.length), hasShadow ? "includes shadow" : count(sum((one) => one.checkpoint), "checkpoint")),
    total("Fallbacks", number(sum((request) => request.fallbacks.length > 0)), `of ${count(visible.length, "request")}`),
    total("Must-keep drops", number(dropping), `of ${count(visible.length, "request")}`, dropping ? "bad" : "good"),
  );
}

function sizes({ tokens_in, tokens_out }) {
  if (!tokens_in) return "not counted";
  return tokens_in === tokens_out ? count(tokens_in, "token") : `${number(tokens_in)} → ${number(tokens_out)}`;
}

function listItem(request) {
  const item = button(
    "button.request",
    () => choose(request.id),
    el("span.line", el("b", `#${request.id}`), el("span.route", request.route), el("time", clock(request.time))),
    el(
      "span.line",
      el("span.tokens", sizes(request)),
      request.dropped > 0 && el("span.tag.bad", `${request.dropped} dropped`),
      !request.dropped && request.checkpoint && el("span.tag.checkpoint", "checkpoint"),
      request.outcome === "compressed"
        ? el("span.gain", ratio(request.tokens_in, request.tokens_out))
        : el(`span.tag.${request.outcome}`, request.outcome),
    ),
  );
  item.dataset.id = request.id;
  if (request.id === shown?.id) item.setAttribute("aria-current", "true");
  return el("li", item);
}

async function loadDetail(request) {
  try {
    const detail = await get(`/${request.id}`);
    if (shown === request) drawDetail(byId("detail"), detail, (message) => get(`/${request.id}/messages/${message}`));
  } catch (error) {
    if (shown === request) fill(byId("detail"), el("p.blank", `Request #${request.id}: ${error.message}`));
  }
}

function draw() {
  const visible = visibleRequests();
  const current = chosen ?? visible.at(-1);
  if (current && (current.id !== shown?.id || current.time !== shown.time)) {
    shown = current;
    loadDetail(current);
  }
  const focused = document.activeElement?.dataset?.id;
  drawTotals(visible);
  drawChart(byId("chart"), visible, shown?.id, choose);
  const follow = chosen && el("li", button("button.follow", () => choose(null), "Follow the newest request"));
  fill(byId("list"), follow, visible.length ? visible.map(listItem).reverse() : el("li.blank", "No request matches."));
  if (focused) byId("list").querySelector(`[data-id="${focused}"]`)?.focus({ preventScroll: true });
}

function choose(id) {
  chosen = requests.find((request) => request.id === id) ?? null;
  draw();
  byId("list").querySelector("[aria-current]")?.scrollIntoView({ block: "nearest" });
}

function drawRoutes() {
  const select = byId("route");
  const known = new Set([...select.options].map((option) => option.value));
  for (const name of new Set(["", ...requests.map((request) => request.route)])) {
    if (!known.has(name)) select.append(new Option(name || "All routes", name));
  }
}

function setStatus(tone, text) {
  Object.assign(byId("status"), { className: tone, textContent: text });
}

async function refresh() {
  if (!sessionStorage.getItem("token")) return showOnly("sign-in");
  try {
    const history = await get("");
    const megabytes = (bytes) => number(Math.round(bytes / 104857.6) / 10);
    setStatus("live", `Live · ${megabytes(history.bytes)} of ${megabytes(history.limit)} MiB of history`);
    showOnly(history.requests.length ? "main" : "empty");
    if (history.requests.at(-1)?.time === requests.at(-1)?.time && history.requests.length === requests.length) return;
    requests = history.requests;
    drawRoutes();
    draw();
  } catch (error) {
    if (!(error instanceof Refusal)) return setStatus("bad", "The proxy does not answer; trying again");
    sessionStorage.removeItem("token");
    byId("sign-in-error").textContent = error.message;
    setStatus("", "");
    showOnly("sign-in");
  }
}

function signIn(token) {
  // Other characters cannot go in a header, and no token has them.
  sessionStorage.setItem("token", token.trim().replace(/[^!-~]/g, "?"));
  refresh();
}

function takeTokenFromLink() {
  if (!location.hash.startsWith("#token=")) return;
  signIn(location.hash.slice("#token=".length));
  history.replaceState(null, "", location.pathname);
}

async function poll() {
  if (!document.hidden) await refresh();
  setTimeout(poll, POLL_MS);
}

byId("sign-in").onsubmit = (event) => {
  event.preventDefault();
  signIn(byId("token").value);
  byId("token").value = "";
};
byId("route").onchange = () => choose(null);
byId("show").onchange = () => choose(byId("show").value === "conversation" ? shown?.id : null);
// Someone who is reading a request should not have it swapped for a newer one.
byId("detail").onclick = () => {
  if (chosen) return;
  chosen = shown;
  draw();
};
byId("list").onkeydown = (event) => {
  const item = event.target.closest("li");
  const next = { ArrowDown: item?.nextElementSibling, ArrowUp: item?.previousElementSibling }[event.key];
  const request = next?.querySelector(".request");
  if (!request) return;
  event.preventDefault();
  request.focus();
  request.click();
};
addEventListener("hashchange", takeTokenFromLink);
takeTokenFromLink();
poll();
