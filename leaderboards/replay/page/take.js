// Reads what leaderboards/replay/take.cc wrote: one policy's episode.

// JSON that was deflated, and then written in base 64.
function unpacked(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  return new Response(new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"))).json();
}

// A series is a unit, and then the differences of whole multiples of it.
function numbersOf([unit, ...differences]) {
  let sum = 0;
  return differences.map((difference) => unit * (sum += difference));
}

const clamp = (number, low, high) => Math.min(Math.max(number, low), high);
const held = (numbers, step) => numbers[clamp(Math.floor(step), 0, numbers.length - 1)];

async function takeOf(text) {
  const take = await unpacked(text);
  return {
    ...take,
    qpos: take.qpos.map(numbersOf),
    targets: take.targets.map((rows) => rows.map(numbersOf)),
    commands: take.commands.map(numbersOf),
    controls: take.controls.map(numbersOf),
    terms: take.terms.map(({steps, total}) => ({steps: numbersOf(steps), total})),
    sum: numbersOf(take.sum),
  };
}

// Between two steps, the numbers on the straight line. After the last, those of the last.
function between(rows, step) {
  const share = step % 1;
  return rows.map((row) => (1 - share) * held(row, step) + share * held(row, step + 1));
}
