const TRAILS = ['Ridge Loop', 'Lake Path', 'Old Quarry', 'Falls Track']
const STATES = ['Dry and clear', 'Muddy in places', 'Windy on top', 'Fog until noon', 'Icy steps']

/** Each report differs from the one before in one trail. */
export function conditions(report) {
  const stateOf = (i) => STATES[(i + Math.floor((report + i) / TRAILS.length)) % STATES.length]
  return { report, trails: TRAILS.map((name, i) => ({ name, state: stateOf(i) })) }
}

export const GUIDES = {
  water: 'Carry two litres, and filter anything that you take from a stream.',
  weather: 'Leave the ridge when you hear thunder, however far off it sounds.',
  maps: 'Turn the map until it matches the land, then find two landmarks.',
  night: 'Pack a lamp even for a morning walk.',
  wildlife: 'Keep your distance, and keep your food sealed.',
  help: 'Six whistle blasts a minute call for help.',
}

export const PLANS = {
  hiker: 'Ridge Loop on Saturday, back by four.',
  ranger: 'Check the footbridge on Falls Track.',
}

/** A landscape of about 30 kB, the same for each number. */
export function photo(number) {
  const hue = (number * 47 + 190) % 360
  const ridge = (depth) => {
    const height = (x) =>
      [1, 2.3, 5.1, 11].reduce((sum, f) => sum + Math.sin((x / 60) * f + number * f + depth * 7) / f, 0)
    const points = Array.from(
      { length: 601 },
      (_, i) => `${i / 2},${(80 + depth * 30 + height(i / 2) * 16).toFixed(2)}`,
    )
    return `<polygon points="0,200 ${points.join(' ')} 300,200" fill="hsl(${hue} 35% ${62 - depth * 14}%)"/>`
  }
  const sky = `<rect width="300" height="200" fill="hsl(${hue + 30} 70% 85%)"/>`
  const sun = `<circle cx="${40 + ((number * 83) % 220)}" cy="48" r="20" fill="#fff8e0"/>`
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 300 200">${sky}${sun}${[0, 1, 2, 3].map(ridge).join('')}</svg>`
}
