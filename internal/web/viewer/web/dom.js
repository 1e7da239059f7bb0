// Builds elements. Strings always become text, never markup.

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string} className
 * @param {...(Node | string)} children
 */
export function element(tag, className = "", ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

/**
 * @param {keyof SVGElementTagNameMap} tag
 * @param {Record<string, string>} attributes
 * @param {...Node} children
 */
export function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

/** @param {string} id */
export function byId(id) {
  const node = document.getElementById(id);
  if (!node) throw new Error(`the page has no #${id}`);
  return node;
}

/**
 * Leaves equal text alone, so that screen readers do not repeat it.
 * @param {Node} node
 * @param {string} text
 */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/**
 * Runs action when a character is typed by itself, outside any text field. A menu
 * does not get it, or it would take the letter for the start of an option.
 * @param {string} letter in lower case
 * @param {() => void} action
 */
export function onKey(letter, action) {
  /** @param {KeyboardEvent} event */
  const typed = (event) => {
    const inField = event.target instanceof Element && event.target.matches("input:not([type=range])");
    return event.key.toLowerCase() === letter && !inField && !event.ctrlKey && !event.metaKey && !event.altKey;
  };
  addEventListener("keydown", (event) => typed(event) && !event.repeat && action());
  for (const type of /** @type {const} */ (["keydown", "keypress"])) addEventListener(type, (event) => typed(event) && event.preventDefault(), { capture: true });
}

/**
 * Fills a menu, but leaves one that is right alone, as it may be open.
 * @param {HTMLSelectElement} menu
 * @param {number} chosen
 * @param {number[]} values
 * @param {(value: number) => string} describe
 */
export function fillMenu(menu, chosen, values, describe) {
  const options = [...new Set([...values, chosen])].sort((a, b) => a - b).map((value) => ({ value: String(value), text: describe(value) }));
  const key = JSON.stringify(options);
  if (menu.dataset.options !== key) menu.replaceChildren(...options.map((option) => Object.assign(element("option"), option)));
  if (menu.value !== String(chosen)) menu.value = String(chosen);
  menu.dataset.options = key;
  menu.disabled = false;
}
