import { copyFileSync, mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { EDITED, PASSWORD, PICTURE, SECRET } from '../content.js'
import { run } from '../servers/daemon.js'
import { startMariaDb } from '../servers/mariadb.js'
import { php, phpLocations, startPhp } from '../servers/php.js'

const HERE = import.meta.dirname

export const wordpress = {
  name: 'wordpress',

  locations: (home) => `${phpLocations(home, join(home, 'www'))}
    location /wp-content/uploads/ { expires 1h; }`,

  /** `code` becomes a must-use plugin. */
  async install({ home, url, code }) {
    const root = join(home, 'www')
    const plugins = join(root, 'wp-content/mu-plugins')
    // Debian's wp-config.php reads /etc, so we need a copy. The files' dates decide how long a browser keeps them.
    await run('cp', ['-RL', '--preserve=timestamps', '/usr/share/wordpress', root])
    mkdirSync(plugins)
    copyFileSync(join(HERE, 'wp-config.php'), join(root, 'wp-config.php'))
    copyFileSync(join(HERE, 'quiet.php'), join(plugins, 'quiet.php'))
    const database = await startMariaDb(home, 'wordpress')
    writeFileSync(join(home, 'site.json'), JSON.stringify({ url, socket: database.socket }))
    await php([join(HERE, 'install.php'), root, PASSWORD, SECRET])
    writeFileSync(join(plugins, 'extra.php'), `<?php\n${code}`)
    return {
      start: () => startPhp(home),
      rows: () =>
        database.query(
          'SELECT ID, post_author, post_type, post_status, post_title FROM wp_posts ORDER BY ID; SELECT comment_content FROM wp_comments',
        ),
      endSessions: () => database.query("DELETE FROM wp_usermeta WHERE meta_key = 'session_tokens'"),
      close: database.stop,
    }
  },

  publicPage: '/?p=1',
  privatePages: ['/wp-admin/users.php', '/?p=10'],
  download: '/wp-admin/export.php?download=true&content=all',
  signedInAsAlice: /Howdy, alice/,
  hasPublicPageOffline: true,
  // Nonces, and the time at which the editor locked the post.
  variables: [/(?<=nonce\W+)[\da-f]{10}\b/g, /(?<=active_post_lock\W+)\d+/g],

  async signIn(visitor, name) {
    await visitor.open('/wp-login.php')
    // The form moves the focus after a delay, which would send the password to the wrong field.
    await visitor.page.waitForSelector('#user_login:focus')
    await visitor.fill({ '#user_login': name, '#user_pass': PASSWORD })
    await visitor.follow('#wp-submit')
  },

  async edit(visitor) {
    const { page } = visitor
    await visitor.follow('#wp-admin-bar-edit a')
    await page.fill('.editor-post-title__input', EDITED)
    await visitor.settle()
    await page.click('.editor-post-publish-button')
    await page.waitForSelector('.components-snackbar')
    await visitor.settle()
    await visitor.open(this.publicPage)
  },

  async upload(visitor) {
    await visitor.open('/wp-admin/media-new.php')
    await visitor.page.setInputFiles('.moxie-shim input[type=file]', PICTURE)
    await visitor.page.waitForSelector('#media-items .edit-attachment')
    await visitor.settle()
  },

  async signOut(visitor) {
    await visitor.page.hover('#wp-admin-bar-my-account')
    await visitor.follow('#wp-admin-bar-logout a')
  },
}
