import { button, element } from './dom.js'

/** Tabs as the ARIA pattern has them: one stop for Tab, and arrows in between. */
export function tabs(panels: Record<string, HTMLElement>, onSelect: (name: string) => void): HTMLElement[] {
  const names = Object.keys(panels)
  const buttons = names.map((name, i) => {
    const tab = button(name, () => select(i))
    const panel = Object.assign(panels[name]!, {
      id: `panel-${i}`,
      role: 'tabpanel',
      tabIndex: 0,
      className: 'panel',
    })
    panel.setAttribute('aria-labelledby', `tab-${i}`)
    tab.setAttribute('aria-controls', panel.id)
    tab.addEventListener('keydown', (event) => {
      const target = { ArrowRight: i + 1, ArrowLeft: i - 1, Home: 0, End: -1 }[event.key]
      if (target === undefined) return
      event.preventDefault()
      select((target + names.length) % names.length).focus()
    })
    return Object.assign(tab, { id: `tab-${i}`, role: 'tab' })
  })

  function mark(index: number): void {
    buttons.forEach((tab, i) => {
      tab.ariaSelected = `${i === index}`
      tab.tabIndex = i === index ? 0 : -1
      panels[names[i]!]!.hidden = i !== index
    })
  }

  function select(index: number): HTMLElement {
    mark(index)
    onSelect(names[index]!)
    return buttons[index]!
  }

  mark(0)
  return [element('div', { role: 'tablist', 'aria-label': 'Views' }, ...buttons), ...Object.values(panels)]
}
