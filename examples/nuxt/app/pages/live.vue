<script setup>
const { data, refresh } = await useFetch('/api/count')
const add = () => $fetch('/api/count', { method: 'POST' }).then(() => refresh())
</script>

<template>
  <main>
    <h1>Count: {{ data?.count }}</h1>
    <button @click="add">Add</button>
  </main>
</template>
