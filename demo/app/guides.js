import { byId, make, read } from './page.js'

const TOPICS = ['Water', 'Weather', 'Maps', 'Night', 'Wildlife', 'Help']
const urlOf = (topic) => `/guides/${topic.toLowerCase()}`

export function startGuides(carafe) {
  const open = async (topic) => {
    byId('guide').textContent =
      (await read(urlOf(topic))) ?? `${topic} is not saved, and the server gave nothing.`
  }
  byId('guides').append(
    ...TOPICS.map((topic) => make('button', { className: 'chip', onclick: () => open(topic) }, topic)),
  )

  byId('save').addEventListener('click', async () => {
    const progress = Object.assign(byId('progress'), { hidden: false, value: 0, max: TOPICS.length })
    const results = await carafe.prefetch(TOPICS.map(urlOf), {
      pin: true,
      onProgress: ({ done }) => (progress.value = done),
    })
    byId('saved').textContent = `Saved ${results.filter(({ ok }) => ok).length} of ${results.length}`
  })
}
