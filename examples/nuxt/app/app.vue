<template>
  <nav>
    <NuxtLink to="/">Home</NuxtLink>
    <NuxtLink to="/about" no-prefetch>About</NuxtLink>
    <NuxtLink to="/live">Live</NuxtLink>
  </nav>
  <NuxtPage />
</template>
