// Asks the proxy. The token stays in this tab's session storage, and is sent only as a header.

/** The list is small, so a proxy that takes longer than this over it is stuck. */
const LIST_TIMEOUT_MS = 4000;
const TIMEOUT_MS = 30000;

/** The proxy does not accept the token. */
export class Refusal extends Error {}

/** The process that the page's ids belong to. */
let run = "";

export const hasToken = () => sessionStorage.getItem("token") !== null;
export const forgetToken = () => sessionStorage.removeItem("token");

/** @param {string} text a token, or a link that ends in one */
export function keepToken(text) {
  const token = text.split("#token=").at(-1) ?? "";
  // Other characters cannot go in a header, and no token has them.
  sessionStorage.setItem("token", token.trim().replace(/[^!-~]/g, "?"));
}

/**
 * @param {string} path
 * @param {number} timeout
 */
async function ask(path, timeout) {
  const headers = { authorization: `Bearer ${sessionStorage.getItem("token")}` };
  const response = await fetch(`api/${path}`, { headers, signal: AbortSignal.timeout(timeout) }).catch(() => {
    throw new Error("The proxy does not answer.");
  });
  if (response.status === 401) throw new Refusal("That token was not accepted.");
  if (response.status === 404) throw new Error("This has left the history, to make room for newer requests.");
  const body = await response.json();
  if (!response.ok) throw new Error(body.error);
  return body;
}

/** @returns {Promise<Envelope & { conversations: Conversation[], hasRestarted: boolean }>} */
export async function conversations() {
  const body = await ask("conversations", LIST_TIMEOUT_MS);
  const hasRestarted = run !== "" && run !== body.run;
  run = body.run;
  return { ...body, hasRestarted };
}

/**
 * After a restart an id names something else, so a reply from another process is never used.
 * @param {string} path
 */
async function byId(path, timeout = TIMEOUT_MS) {
  const asked = run;
  const body = await ask(path, timeout);
  if (body.run !== asked) throw new Error("The proxy has restarted.");
  return body;
}

/** @type {(conversation: number) => Promise<{ requests: Summary[] }>} */
export const requests = (conversation) => byId(`conversations/${conversation}`, LIST_TIMEOUT_MS);

/** @type {(request: number) => Promise<Detail>} */
export const detail = (request) => byId(`requests/${request}`);

/** @type {(request: number, turn: number) => Promise<{ sections: Section[] }>} */
export const message = (request, turn) => byId(`requests/${request}/messages/${turn}`);

/** @type {(request: number) => Promise<Changes>} */
export const changes = (request) => byId(`requests/${request}/changes`);

/** @type {(request: number, words: string) => Promise<Findings>} */
export const search = (request, words) =>
  byId(`requests/${request}/search?q=${encodeURIComponent(words.toWellFormed())}`);

/** @type {() => Promise<{ conversations: Conversation[] }>} */
export const titles = () => byId("conversations");
