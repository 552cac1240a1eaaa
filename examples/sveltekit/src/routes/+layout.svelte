<script>
  import { resolve } from '$app/paths'
  import { updated } from '$app/state'

  let { children } = $props()
</script>

<nav>
  <a href={resolve('/')}>Home</a>
  <a href={resolve('/about')}>About</a>
  <a href={resolve('/live')}>Live</a>
  <button onclick={() => updated.check()}>Check</button>
  {#if updated.current}There is a new version.{/if}
</nav>
{@render children()}
