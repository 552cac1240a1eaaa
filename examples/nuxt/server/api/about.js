export default defineEventHandler(() => 'About')
