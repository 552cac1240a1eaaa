<script>
  let text = $state('')
</script>

<h1>Home, version 1</h1>
<button onclick={async () => (text = (await import('./lazy.js')).default)}>Load</button>
<p>{text}</p>
