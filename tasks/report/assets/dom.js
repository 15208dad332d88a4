"use strict";
// Elements are built node by node, never from markup, so that a name or a note is always text.

const SVG_NAMESPACE = "http://www.w3.org/2000/svg";

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

const present = (items) => items.flat(Infinity).filter((item) => item != null && item !== false && item !== "");

/** `tag` may carry classes, as in "p.small". An attribute whose value is a function is an event listener. */
function html(tag, attributes = {}, ...children) {
  const [name, ...classes] = tag.split(".");
  const element = filled(document.createElement(name), attributes, children);
  element.classList.add(...classes);
  return element;
}

const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS(SVG_NAMESPACE, tag), attributes, children);

const textOf = (...elements) => present(elements).map((element) => element.textContent).join(" ");
const bold = (text) => html("b", {}, text);
const command = (text) => html("code", {}, text);
const small = (...children) => html("p.small", {}, children);
const columns = (...children) => html("div.columns", {}, children);
const empty = (...children) => html("p.empty", {}, children);
const card = (title, ...children) => html("section.card", {}, html("h3", {}, title), children);
const intro = (title, ...text) => html("div.intro", {}, html("h2", {}, title), html("p", {}, text));
