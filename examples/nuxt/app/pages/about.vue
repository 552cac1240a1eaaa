<script setup>
const { data } = await useFetch('/api/about')
</script>

<template>
  <h1>{{ data }}</h1>
</template>
