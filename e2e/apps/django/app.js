import { appendFileSync, cpSync } from 'node:fs'
import { join } from 'node:path'
import { EDITED, PASSWORD, PICTURE, SECRET } from '../content.js'
import { run, startDaemon } from '../servers/daemon.js'

/** Another Python on PATH would not see Debian's packages. */
const PYTHON = '/usr/bin/python3'
const PRINT_ROWS = `import sqlite3
for query in ['SELECT * FROM notes_note', 'SELECT user_id, object_id, change_message FROM django_admin_log']:
    print(*sqlite3.connect('db.sqlite').execute(query), sep='\\n')`

const END_SESSIONS = `import sqlite3
sqlite3.connect('db.sqlite', isolation_level=None).execute('DELETE FROM django_session')`

export const django = {
  name: 'django',

  locations: (home) => `
    location /static/ { root /usr/lib/python3/dist-packages/django/contrib/admin; }
    location /uploads/ { root ${home}; expires 1h; }
    location / { proxy_set_header Host $http_host; proxy_pass http://unix:${home}/django.sock; }`,

  /** `code` ends settings.py, where it can define a middleware as `notes.settings.name`. */
  async install({ home, code }) {
    cpSync(join(import.meta.dirname, 'notes'), join(home, 'notes'), { recursive: true })
    appendFileSync(join(home, 'notes/settings.py'), `\n${code}\n`)
    const options = { cwd: home, env: { SITE_HOME: home, DJANGO_SETTINGS_MODULE: 'notes.settings' } }
    await run(PYTHON, ['-m', 'notes.install', PASSWORD, SECRET], options)
    const gunicorn = ['-m', 'gunicorn', '--preload', `--bind=unix:${home}/django.sock`]
    return {
      start: () =>
        startDaemon(PYTHON, [...gunicorn, 'django.core.wsgi:get_wsgi_application()'], {
          ...options,
          ready: /Booting worker/,
        }),
      rows: () => run(PYTHON, ['-c', PRINT_ROWS], options),
      endSessions: () => run(PYTHON, ['-c', END_SESSIONS], options),
    }
  },

  publicPage: '/',
  privatePages: ['/admin/auth/user/', '/admin/notes/note/2/change/'],
  download: '/admin/export/',
  signedInAsAlice: /Welcome, alice/i,
  hasPublicPageOffline: true,
  // The CSRF token.
  variables: [/(?<=csrfmiddlewaretoken\W+)\w+/g],

  async signIn(visitor, name) {
    await visitor.open('/admin/')
    await visitor.fill({ '#id_username': name, '#id_password': PASSWORD })
    await visitor.follow('[type=submit]')
  },

  async edit(visitor) {
    await visitor.open('/admin/notes/note/1/change/')
    await visitor.fill({ '#id_title': EDITED })
    await visitor.follow('[name=_save]')
  },

  async upload(visitor) {
    await visitor.open('/admin/notes/note/add/')
    await visitor.fill({ '#id_title': 'A picture' })
    await visitor.page.setInputFiles('#id_file', PICTURE)
    await visitor.follow('[name=_continue]')
  },

  signOut: (visitor) => visitor.follow('text=Log out'),
}
