<script setup>
const text = ref('')
const load = async () => (text.value = (await import('../lazy.js')).default)
</script>

<template>
  <main>
    <h1>Home, version 1</h1>
    <button @click="load">Load</button>
    <p>{{ text }}</p>
  </main>
</template>
