import { appendFileSync } from 'node:fs'
import { join } from 'node:path'
import { EDITED, PASSWORD, PICTURE, SECRET } from '../content.js'
import { php, phpLocations, startPhp } from '../servers/php.js'

const ROOT = '/usr/share/mediawiki'
const ROWS = `SELECT rev_id, page_title, actor_name, rev_sha1 FROM revision
  JOIN page ON page_id = rev_page JOIN actor ON actor_id = rev_actor
  UNION ALL SELECT img_size, img_name, actor_name, img_sha1 FROM image JOIN actor ON actor_id = img_actor`
const PRINT_ROWS = `foreach ((new PDO("sqlite:$argv[1]"))->query($argv[2], PDO::FETCH_NUM) as $row)
  echo implode("\\t", $row), "\\n";`

export const mediawiki = {
  name: 'mediawiki',

  locations: (home) => `${phpLocations(home, ROOT)}
    location /uploads/ { root ${home}; expires 1h; }`,

  /** `code` ends LocalSettings.php. */
  async install({ home, url, code }) {
    const env = { MW_CONFIG_FILE: join(home, 'LocalSettings.php') }
    const maintain = (script, ...args) => php([`${ROOT}/maintenance/${script}.php`, ...args], { env })
    await maintain(
      'install',
      ...['--dbtype=sqlite', '--dbname=wiki', `--dbpath=${home}/data`, `--confpath=${home}`],
      ...[`--server=${url}`, '--scriptpath=', '--skins=Vector', `--pass=${PASSWORD}`, 'Carafe', 'Alice'],
    )
    const settings = join(import.meta.dirname, 'settings.php')
    appendFileSync(env.MW_CONFIG_FILE, `\n$home = __DIR__;\nrequire '${settings}';\n${code}\n`)
    await maintain('createAndPromote', 'Bob', PASSWORD)
    appendFileSync(join(home, 'Diary.txt'), SECRET)
    await maintain('importTextFiles', '--user=Alice', join(home, 'Diary.txt'))
    await maintain('runJobs')
    return {
      start: () => startPhp(home, env),
      rows: () => php(['-r', PRINT_ROWS, join(home, 'data/wiki.sqlite'), ROWS]),
    }
  },

  publicPage: '/index.php?title=Main_Page',
  privatePages: ['/index.php?title=Diary', '/index.php?title=Diary&diff=cur'],
  download: '/index.php?title=Special:Export&pages=Diary&curonly=1&wpDownload=1',
  signedInAsAlice: /Alice\s+Talk\s+Preferences/,
  // Every page says `private` and `Vary: Cookie`, to everybody.
  hasPublicPageOffline: false,
  variables: [
    // A token, with the time at which it was made.
    /\b[\da-f]{40}(?=\+|%2B)/g,
    // The hash of a batch of scripts, which hold the site's address.
    /(?<=&version=)\w+/g,
  ],

  async signIn(visitor, name) {
    await visitor.open('/index.php?title=Special:UserLogin')
    await visitor.fill({ '#wpName1': name, '#wpPassword1': PASSWORD })
    await visitor.follow('#wpLoginAttempt')
  },

  async edit(visitor) {
    await visitor.follow('#ca-edit a')
    await visitor.fill({ '#wpTextbox1': EDITED })
    // The draft is sent ahead when the field loses the focus, and saving at once would race with that.
    await visitor.page.locator('#wpTextbox1').blur()
    await visitor.settle()
    await visitor.follow('#wpSave')
  },

  async upload(visitor) {
    await visitor.open('/index.php?title=Special:Upload')
    await visitor.page.setInputFiles('#wpUploadFile', PICTURE)
    await visitor.settle()
    await visitor.follow('[name=wpUpload]')
  },

  signOut: (visitor) => visitor.follow('#pt-logout a'),
}
