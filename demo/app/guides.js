import { card, read } from './card.js'
import { byId, make } from './page.js'

const TOPICS = ['Water', 'Weather', 'Maps', 'Night', 'Wildlife', 'Help']
const urlOf = (topic) => `/guides/${topic.toLowerCase()}`

export function startGuides(carafe) {
  let chosen
  const chips = TOPICS.map((topic) =>
    make('button', { className: 'chip', onclick: () => open(topic) }, topic),
  )
  byId('guides').append(...chips)

  /** Asks the cache itself, since a saved guide is one user's, and can be deleted in the inspector. */
  async function savedTopics() {
    const pinned = (await carafe.entries({ prefix: '/guides/' })).filter(({ pinned }) => pinned)
    return TOPICS.filter((topic) => pinned.some(({ url }) => url.endsWith(urlOf(topic))))
  }

  const guide = card(
    async () => {
      const topic = chosen
      const result = await read(urlOf(topic))
      if (result.value || !(await savedTopics()).includes(topic)) return result
      // A server's error reaches the page as it is. This asks for the saved copy in its place.
      return { ...(await read(urlOf(topic), { cache: 'force-cache' })), problem: result.problem }
    },
    ({ value, problem }) => {
      const note =
        problem &&
        (value ? `${problem}, so this is a stored copy.` : `${problem}, and ${chosen} is not saved.`)
      byId('guide').textContent = [value, note].filter(Boolean).join(' ')
    },
  )

  function open(topic) {
    chosen = topic
    byId('guide').textContent = `Loading ${topic}…`
    return guide.load()
  }

  const saving = card(
    async () => {
      const [topics, downloads] = await Promise.all([savedTopics(), carafe.downloads()])
      return { topics, download: downloads.find(({ name }) => name === 'guides') }
    },
    ({ topics, download }) => {
      TOPICS.forEach((topic, i) => chips[i].classList.toggle('saved', topics.includes(topic)))
      const progress = { hidden: download?.state !== 'running', max: TOPICS.length, value: topics.length }
      Object.assign(byId('progress'), progress)
      const failure = download?.state === 'failed' ? `. ${download.failures[0].message}` : ''
      byId('saved').textContent = download ? `Saved ${topics.length} of ${TOPICS.length}${failure}` : ''
    },
  )

  byId('save').addEventListener('click', () =>
    carafe
      .download('guides', TOPICS.map(urlOf))
      .catch(({ message }) => (byId('saved').textContent = message)),
  )
  for (const type of ['downloadchange', 'storechange']) carafe.addEventListener(type, saving.load)

  return {
    load: () => Promise.all([saving.load(), chosen && open(chosen)]),
    reset() {
      guide.reset()
      saving.reset()
      byId('guide').textContent = chosen ? `Loading ${chosen}…` : 'Choose a guide.'
      byId('saved').textContent = ''
      for (const chip of chips) chip.classList.remove('saved')
    },
  }
}
