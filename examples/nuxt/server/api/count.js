let count = 0

export default defineEventHandler(({ method }) => ({ count: method === 'POST' ? ++count : count }))
