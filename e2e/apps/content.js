/** Alice runs each site. Bob can sign in, but may not read what is hers. */
export const PASSWORD = 'a password for tests'
/** Each application is installed with this in Alice's private pages and in her download, and nowhere else. */
export const SECRET = 'only-for-alice'
export const EDITED = 'Edited in the browser'

export const PICTURE = {
  name: 'picture.png',
  mimeType: 'image/png',
  buffer: Buffer.from(
    'iVBORw0KGgoAAAANSUhEUgAAAAgAAAAIAQMAAAD+wSzIAAAAA1BMVEXIAAA4xvoiAAAACXBIWXMAAA7EAAAOxAGVKw4bAAAAC0lEQVQImWNgQAUAABAAASG2FtIAAAAASUVORK5CYII=',
    'base64',
  ),
}
