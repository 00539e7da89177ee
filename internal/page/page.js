// @ts-check
"use strict";

const intervalMillis = 1000;
const timeoutMillis = 5000;

/**
 * Makes one node like another, in place, so that focus and scroll positions last.
 * @param {ChildNode} shown
 * @param {ChildNode} wanted
 * @returns {void}
 */
function update(shown, wanted) {
  if (shown.isEqualNode(wanted)) return;
  if (!(shown instanceof Element && wanted instanceof Element) || shown.tagName !== wanted.tagName) {
    shown.replaceWith(wanted);
    return;
  }
  for (const name of shown.getAttributeNames()) {
    if (!wanted.hasAttribute(name)) shown.removeAttribute(name);
  }
  for (const { name, value } of Array.from(wanted.attributes)) shown.setAttribute(name, value);
  const before = Array.from(shown.childNodes);
  const after = Array.from(wanted.childNodes);
  after.forEach((child, i) => (i < before.length ? update(before[i], child) : shown.append(child)));
  for (const child of before.slice(after.length)) child.remove();
}

/**
 * Fetches the page again, and shows it.
 * @returns {Promise<boolean>} whether the instance answered
 */
async function refresh() {
  try {
    // Built from its parts, because fetch refuses an address that holds credentials.
    const response = await fetch(location.origin + location.pathname + location.search, { signal: AbortSignal.timeout(timeoutMillis) });
    const wanted = new DOMParser().parseFromString(await response.text(), "text/html").querySelector("main");
    const shown = document.querySelector("main");
    if (!response.ok || !wanted || !shown) return false;
    update(shown, wanted);
    return true;
  } catch {
    return false;
  }
}

/**
 * Refreshes for as long as the page is open, except while it is hidden or its text is selected.
 * @returns {Promise<void>}
 */
async function poll() {
  const stale = document.getElementById("stale");
  if (stale && !document.hidden && !String(getSelection())) stale.hidden = await refresh();
  setTimeout(poll, intervalMillis);
}

setTimeout(poll, intervalMillis);
