export const load = () => ({ title: 'About' })
