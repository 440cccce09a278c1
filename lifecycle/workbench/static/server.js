// Asking the server.

import { say, speech } from "./words.js";

export const token = new URLSearchParams(location.search).get("token");
export const tab = crypto.randomUUID();

export async function ask(route, body, options = {}) {
  const headers = { "x-token": token, "x-language": speech.language };
  const sent = body instanceof ArrayBuffer ? body : JSON.stringify(body);
  const response = await fetch(`api/${route}`, { method: "POST", headers, body: sent, ...options }).catch(() => null);
  const answer = await response?.json().catch(() => null);
  if (!response?.ok) throw new Error(answer?.error ?? say("The program behind this page has stopped. Copy any unsaved text, and start it again."));
  return answer;
}

/** Send a file, and give the ticket by which this tab alone can name it. */
export async function upload(file) {
  const content = await file.arrayBuffer().catch(() => {
    throw new Error(say("{file} could not be read. Drop one file, and not a folder.", { file: file.name }));
  });
  return (await ask(`upload?name=${encodeURIComponent(file.name)}`, content)).upload;
}
