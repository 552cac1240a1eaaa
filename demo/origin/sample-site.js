/** A page whose modules import each other four deep. `way` is 'ahead' or 'plain', which the demo's routes tell apart. */
export function sampleFile(way, name) {
  const page = `<!doctype html><title>Sample</title><script src="/register.js" defer></script>
    <link rel="stylesheet" href="style.css"><script type="module" src="app.js"></script><img src="logo.svg" alt="">`
  const files = {
    '': [page, '.html'],
    'style.css': ['@import "theme.css";', '.css'],
    'theme.css': ['body { margin: 0 }', '.css'],
    'logo.svg': ['<svg xmlns="http://www.w3.org/2000/svg"/>', '.svg'],
    'app.js': ['import "./router.js"', '.js'],
    'router.js': ['import "./view.js"', '.js'],
    'view.js': ['import "./format.js"', '.js'],
    'format.js': ['export {}', '.js'],
  }
  return ['ahead', 'plain'].includes(way) && Object.hasOwn(files, name) ? files[name] : undefined
}
