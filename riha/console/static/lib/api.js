// Requests to the public API. The token goes in a header, and nowhere else.

import { pathOf, withQuery } from "./address.js";
import { parse, stringify } from "./json.js";
import { t } from "./language.js";

export const NOT_FOUND = 16;
export const NO_ACCESS = 17;
export const OVER_LIMIT = 103;
export const CHANGED = 104;

const TOKEN_KEY = `riha.token ${location.pathname}`;
let token = null;
try {
  token = sessionStorage.getItem(TOKEN_KEY);
} catch {
  // A browser may refuse storage; the token then lasts until a reload.
}

export const hasToken = () => token !== null;

export function setToken(value) {
  token = value;
  try {
    if (value === null) sessionStorage.removeItem(TOKEN_KEY);
    else sessionStorage.setItem(TOKEN_KEY, value);
  } catch {
    // As above.
  }
}

/** An error of the API has its errcode; one of the connection has none. */
export class ApiError extends Error {
  constructor(message, code = null) {
    super(message);
    this.code = code;
  }
}

const unreachable = () => new ApiError(t("The server did not answer."));

function refusal(status, text) {
  try {
    const { errcode, errmsg } = JSON.parse(text);
    if (errcode) return new ApiError(errmsg, errcode);
  } catch {
    // A proxy's own page, described below.
  }
  return new ApiError(
    t("The answer had the status {status}, and did not come from the API.", { status }),
  );
}

/** Relative to the page, so that the console works under any prefix. */
export const url = (segments, query) => withQuery(pathOf("api", ...segments), query);

const signed = (headers) => ({ ...(token && { "X-Auth-Token": token }), ...headers });

/** Any answer, whatever its status. */
export function exchange(method, target, { body, headers } = {}) {
  return fetch(target, { method, body, headers: signed(headers), cache: "no-store" }).catch(() => {
    throw unreachable();
  });
}

export async function request(method, target, options) {
  const response = await exchange(method, target, options);
  if (!response.ok) throw refusal(response.status, await response.text());
  return response;
}

export async function send(method, target, { data, etag } = {}) {
  const headers = {
    ...(data && { "Content-Type": "application/json" }),
    ...(etag && { "If-Match": etag }),
  };
  const response = await request(method, target, { body: stringify(data), headers });
  const text = await response.text().catch(() => {
    throw unreachable();
  });
  return {
    value: parse(text),
    etag: response.headers.get("ETag"),
    hasMore: response.headers.has("Link"),
    change: response.headers.get("X-Change"),
  };
}

export const read = async (segments, query) => (await send("GET", url(segments, query))).value;

/** A uniform request, with all that `send` tells of its answer. */
export const perform = (data) => send("POST", url([]), { data });

export const operate = async (data) => (await perform(data)).value;

export const selecting = (filter, rest) => ({
  filter: filter.length ? stringify(filter) : null,
  ...rest,
});

export const list = (table, filter, rest) => read(["db", table], selecting(filter, rest));

export const count = async (table, filter = [], rest = {}) =>
  Number((await list(table, filter, { op: "count", ...rest })).ok);

export const IN_ESTONIAN = { collate: "et" };

export const countBy = (table, group, filter, rest) =>
  list(table, filter, { op: "count", group, ...rest });

/** Send a file as it is. Only XMLHttpRequest tells how much of a body has gone. */
export function upload(method, target, file, type, onProgress) {
  return new Promise((resolve, reject) => {
    const sending = new XMLHttpRequest();
    sending.open(method, target);
    for (const header of Object.entries(signed({ "Content-Type": type })))
      sending.setRequestHeader(...header);
    sending.upload.onprogress = (event) => onProgress(event.loaded, event.total);
    sending.onerror = sending.onabort = () => reject(unreachable());
    sending.onload = () => {
      if (sending.status !== 200) reject(refusal(sending.status, sending.responseText));
      else
        resolve({
          value: parse(sending.responseText),
          location: sending.getResponseHeader("Location"),
          change: sending.getResponseHeader("X-Change"),
        });
    };
    sending.send(file);
  });
}
