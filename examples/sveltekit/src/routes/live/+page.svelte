<script>
  import { enhance } from '$app/forms'

  let { data } = $props()
</script>

<form method="post" use:enhance>
  <h1>Count: {data.count}</h1>
  <button>Add</button>
</form>
