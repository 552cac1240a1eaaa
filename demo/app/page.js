export const byId = (id) => document.getElementById(id)

export function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties)
  element.append(...children)
  return element
}

export function showSwitch(id, value) {
  for (const input of byId(id).elements) input.checked = input.value === value
}

/** Checks a group's radio button, and reports later choices. */
export function bindSwitch(id, value, onChange) {
  showSwitch(id, value)
  byId(id).addEventListener('change', ({ target }) => onChange(target.value))
}
