// Signs in, follows the proxy's history, and says when the proxy is out of reach.

import * as api from "./api.js";
import { closeConversation, currentId, showConversation } from "./conversation.js";
import { byId, part } from "./dom.js";
import { drawList } from "./list.js";
import { number } from "./words.js";

const POLL_MS = 1500;

const tokenField = byId("token", HTMLInputElement);

/** @type {Conversation[]} */
let conversations = [];

/** @param {string} id */
function showOnly(id) {
  for (const screen of ["sign-in", "empty", "main"]) part(screen).hidden = screen !== id;
}

/** @type {(tone: string, text: string) => void} */
function setStatus(tone, text) {
  // A screen reader would announce the same words again.
  if (part("status").textContent !== text) Object.assign(part("status"), { className: tone, textContent: text });
}

/** @param {number | undefined} id */
async function show(id) {
  const conversation = conversations.find((one) => one.id === id);
  drawList(conversations, id, (id) => show(id).catch(report));
  if (conversation) await showConversation(conversation);
}

function forgetAll() {
  conversations = [];
  closeConversation();
  show(undefined);
}

/** @param {unknown} error */
function report(error) {
  if (!(error instanceof api.Refusal)) return setStatus("bad", "The proxy does not answer. Trying again…");
  const hint = "The proxy has restarted with a new token. Open the link that it printed.";
  part("sign-in-error").textContent = part("status").textContent ? hint : error.message;
  api.forgetToken();
  forgetAll();
  setStatus("", "");
  showOnly("sign-in");
  tokenField.focus();
}

async function refresh() {
  if (!api.hasToken()) return showOnly("sign-in");
  const reply = await api.conversations();
  if (reply.hasRestarted) forgetAll();
  conversations = reply.conversations;
  /** @param {number} bytes */
  const mebibytes = (bytes) => number(Math.round((10 * bytes) / 2 ** 20) / 10);
  setStatus("live", "Live");
  part("memory").textContent = `The history uses ${mebibytes(reply.bytes)} of ${mebibytes(reply.limit)} MiB.`;
  showOnly(conversations.length ? "main" : "empty");
  await show(currentId() ?? conversations[0]?.id);
}

/** @param {string} text a token, or a link that ends in one */
function signIn(text) {
  api.keepToken(text);
  refresh().catch(report);
}

function takeTokenFromLink() {
  if (!location.hash.startsWith("#token=")) return;
  signIn(location.hash);
  history.replaceState(null, "", location.pathname);
}

async function poll() {
  if (!document.hidden) await refresh().catch(report);
  setTimeout(poll, POLL_MS);
}

part("sign-in").onsubmit = (event) => {
  event.preventDefault();
  signIn(tokenField.value);
  tokenField.value = "";
};
addEventListener("conversation", (event) => {
  if (!(event instanceof CustomEvent)) return;
  // It may be the conversation on show, at an earlier request.
  closeConversation();
  show(event.detail).catch(report);
});
addEventListener("hashchange", takeTokenFromLink);
takeTokenFromLink();
poll();
