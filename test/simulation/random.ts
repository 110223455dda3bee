/** Every choice of a run, drawn from its seed by the sfc32 generator. */
export function createRandom(seed) {
  let [a, b, c, counter] = [0x9e3779b9, 0x243f6a88, seed, 1]
  function fraction() {
    const next = (((a + b) | 0) + counter++) | 0
    a = b ^ (b >>> 9)
    b = (c + (c << 3)) | 0
    c = (((c << 21) | (c >>> 11)) + next) | 0
    return (next >>> 0) / 2 ** 32
  }
  for (let i = 0; i < 15; i++) fraction()
  const between = (least, most) => least + Math.floor(fraction() * (most - least + 1))
  return {
    between,
    chance: (probability) => fraction() < probability,
    pick: (choices) => choices[between(0, choices.length - 1)],
    bytes: (length) => Uint8Array.from({ length }, () => between(0, 255)),
  }
}
