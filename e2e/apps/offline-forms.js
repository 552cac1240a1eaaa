// Real servers know no Idempotency-Key, so a form that is sent twice makes two rows.
import { expect, test } from '@playwright/test'
import { django } from './django/app.js'
import { visiting } from './script.js'
import { wordpress } from './wordpress/app.js'

const FORMS = [
  {
    app: django,
    page: '/admin/notes/note/add/',
    route: '/admin/notes/*',
    field: '#id_title',
    button: '[name=_save]',
  },
  { app: wordpress, page: '/?p=1', route: '/wp-comments-post.php', field: '#comment', button: '#submit' },
]

/** In a page: a call to the worker, as the handle makes it. */
function ask([verb, ...args]) {
  const { port1, port2 } = new MessageChannel()
  navigator.serviceWorker.controller.postMessage({ carafe: verb, args, base: location.href }, [port2])
  return new Promise((resolve) => (port1.onmessage = ({ data }) => data.done && resolve(data.value))).then(
    (value) => (verb === 'readWrite' ? new TextDecoder().decode(value.init.body) : value),
  )
}

for (const { app, page: path, route, field, button } of FORMS) {
  test(`${app.name}: a form that is submitted offline makes one row, or none if the session has expired`, () =>
    visiting(app, { carafe: { routes: [{ match: route, queue: true }] } }, async (visitor, site) => {
      const call = (...args) => visitor.page.evaluate(ask, args)
      const count = async (text) => (await site.rows()).split('\n').filter((row) => row.includes(text)).length

      async function submitOffline(text, meanwhile) {
        await visitor.open(path)
        await visitor.fill({ [field]: text })
        await site.whileStopped('nginx', async () => {
          await visitor.follow(button)
          await visitor.page.reload()
          expect(await visitor.page.title()).toBe('Saved for later')
          await meanwhile?.()
        })
        await expect
          .poll(async () =>
            (await call('writes')).filter(
              ({ reason, state }) => reason === 'network-error' || state === 'sending',
            ),
          )
          .toEqual([])
        for (let i = 0; i < 2; i++) await visitor.open(app.publicPage)
      }

      await visitor.arrive(app.publicPage)
      await app.signIn(visitor, 'alice')
      await submitOffline('WrittenOffline')
      expect([await call('sendWrites'), await count('WrittenOffline')]).toEqual([[], 1])

      await submitOffline('WrittenTooLate', () => site.endSessions())
      const left = await call('sendWrites')
      expect([left.length, await count('WrittenTooLate')]).toEqual([1, 0])
      expect(await call('readWrite', left[0].id)).toContain('WrittenTooLate')
    }))
}
