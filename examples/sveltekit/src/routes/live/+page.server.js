let count = 0

export const prerender = false
export const load = () => ({ count })
export const actions = { default: () => void count++ }
