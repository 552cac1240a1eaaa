import { byId, make, read } from './page.js'

const TOPICS = ['Water', 'Weather', 'Maps', 'Night', 'Wildlife', 'Help']
const urlOf = (topic) => `/guides/${topic.toLowerCase()}`

export function startGuides(carafe) {
  let latest
  async function open(topic) {
    const turn = (latest = {})
    const guide = await read(urlOf(topic))
    if (turn === latest)
      byId('guide').textContent = guide ?? `${topic} is not saved, and the server gave nothing.`
  }
  byId('guides').append(
    ...TOPICS.map((topic) => make('button', { className: 'chip', onclick: () => open(topic) }, topic)),
  )

  /** The download is the current user's, whichever tab has started it. */
  async function showDownload() {
    const download = (await carafe.downloads()).find(({ name }) => name === 'guides')
    const { state, done = 0, total = TOPICS.length } = download ?? {}
    Object.assign(byId('progress'), { hidden: state !== 'running', max: total, value: done })
    byId('saved').textContent = download ? `Saved ${done} of ${total}` : ''
  }
  byId('save').addEventListener('click', () =>
    carafe.download('guides', TOPICS.map(urlOf)).catch(showDownload),
  )
  for (const type of ['downloadchange', 'partitionchange']) carafe.addEventListener(type, showDownload)
  void showDownload()
}
