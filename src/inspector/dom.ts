type Child = Node | string | false | undefined

/** Builds an element. Strings become text nodes, so nothing from a URL or header can become markup. */
export function element<T extends keyof HTMLElementTagNameMap>(
  tag: T,
  attributes: Record<string, string> = {},
  ...children: Child[]
): HTMLElementTagNameMap[T] {
  return fill(document.createElement(tag), attributes, children)
}

export function shape(tag: string, attributes: Record<string, string>, ...children: Child[]): SVGElement {
  return fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children)
}

function fill<T extends Element>(node: T, attributes: Record<string, string>, children: Child[]): T {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value)
  node.append(...children.filter((child) => child !== false && child !== undefined))
  return node
}

export const span = (classes: string, ...text: string[]): HTMLElement =>
  element('span', { class: classes }, ...text)

export function button(label: string, onClick: () => void): HTMLButtonElement {
  const node = element('button', { type: 'button' }, label)
  node.addEventListener('click', onClick)
  return node
}

/** A bar filled to a share from 0 to 1. The width is set through the CSSOM, which a strict CSP allows. */
export function bar(share: number): HTMLElement {
  const filled = element('span')
  filled.style.width = `${Math.max(0, Math.min(1, share)) * 100}%`
  return element('span', { class: 'bar' }, filled)
}
