document.querySelector('h1').textContent = 'Home, version 1'
document.querySelector('button').addEventListener('click', async () => {
  document.querySelector('p').textContent = (await import('./lazy.js')).default
})
