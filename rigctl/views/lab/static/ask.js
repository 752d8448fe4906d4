// Talking to the server. Text from users only ever goes into text nodes and values.
import {$, element, say} from "./text.js";

const token = location.hash.slice(1);
let results = "";

function warn(text) {
  say("alert", text);
  $("alert").hidden = !text;
}

export async function ask(action, request = {}) {
  const options = {method: "POST", headers: {Authorization: `Bearer ${token}`}, body: JSON.stringify(request)};
  const reply = await fetch(`api/${action}`, options).catch(() => null);
  if (reply?.ok) {
    warn("");
    return reply.json();
  }
  if (!reply) warn("No answer from rigctl lab, so what is shown is stale. Tests go on. Start it again, and open its new link.");
  else if (reply.status === 403) warn("Open the link that rigctl lab printed, with the token after its #.");
  throw new Error(reply ? await reply.text() : "There was no answer.");
}

// Does the work of a button, which is marked as busy meanwhile. An error goes into `place`.
export function onPress(button, place, work) {
  button.onclick = async () => {
    if (button.classList.contains("busy")) return;
    button.classList.add("busy");
    place.textContent = "";
    try {
      await work();
    } catch (error) {
      place.textContent = error.message;
    }
    button.classList.remove("busy");
  };
  return button;
}

export async function resultLink(file, text) {
  results ||= (await ask("results")).prefix;
  return element("a", {href: results + file.split("/").map(encodeURIComponent).join("/"), ...file.endsWith(".xlsx") ? {download: ""} : {target: "_blank"}}, text);
}

export const command = text => element("code", {className: "command", title: "The same as a command, in the lab's folder"}, text);
export const badge = (text, kind = text) => element("span", {className: `badge ${kind}`}, text);
export const option = (value, text) => element("option", {value}, text);

export function settingsIn(textarea) {
  return Object.fromEntries(textarea.value.split("\n").filter(line => line.trim()).map(line => {
    const [, name, value] = line.match(/^([^=]*[^=\s])\s*=(.*)$/) ?? [];
    if (!name) throw new Error(`${line}: write NAME=VALUE`);
    return [name.trim(), value.trim()];
  }));
}
