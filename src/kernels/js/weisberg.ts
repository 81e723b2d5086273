// The twin of assembly/weisberg.ts.

const TRUSTED = 1e-12;
const UNIT = 2 ** -53;

function byDerivatives(
  levels: Float64Array,
  counts: Int32Array,
  total: number,
  above: Float64Array,
  work: Float64Array[],
): number {
  const [signed, sizes, logs, logSizes] = work;
  let sum = 0;
  let error = 0;
  for (let i = 0; i < levels.length; i++) {
    const order = counts[i];
    if (order === 0 || above[i] <= 0) continue;
    logs.fill(total - 1, 0, order);
    logSizes.fill(total - 1, 0, order);
    let front = 1;
    for (let l = 0; l < levels.length; l++) {
      if (l === i || counts[l] === 0) continue;
      const ratio = above[i] / (levels[i] - levels[l]);
      front *= ratio ** counts[l];
      if (!(Math.abs(front) > 1e-280)) return -1;
      for (let j = 1, term = counts[l] * ratio; j < order; j++, term *= ratio) {
        logs[j] -= term;
        logSizes[j] += Math.abs(term);
      }
    }
    signed[0] = sizes[0] = 1;
    for (let m = 1; m < order; m++) {
      let value = 0;
      let size = 0;
      for (let j = 1; j <= m; j++) {
        value = logs[m + 1 - j] * signed[j - 1] - value;
        size += logSizes[j] * sizes[m - j];
      }
      signed[m] = value / m;
      sizes[m] = size / m;
    }
    sum += front * signed[order - 1];
    error += Math.abs(front) * sizes[order - 1] * UNIT * (4 * total + order * (order + levels.length + 4));
  }
  return error <= TRUSTED * sum && sum <= 2 ? sum : -1;
}

function byConvexSteps(
  levels: Float64Array,
  counts: Int32Array,
  above: Float64Array,
  [lows, values, belows]: Float64Array[],
): number {
  let lowCount = 0;
  for (let l = 0; above[l] <= 0; lowCount += counts[l++]) {
    lows.fill(levels[l], lowCount, lowCount + counts[l]);
    belows.fill(-above[l], lowCount, lowCount + counts[l]);
  }
  values.fill(0, 0, lowCount);
  let last = 0;
  for (let i = 0; i < levels.length; i++) {
    const a = levels[i];
    for (let k = 0; above[i] > 0 && k < counts[i]; k++) {
      last = 1;
      for (let j = 0; j < lowCount; j++) {
        const inverse = 1 / (a - lows[j]);
        last = above[i] * inverse * last + belows[j] * inverse * values[j];
        values[j] = last;
      }
    }
  }
  return last;
}

export function weisberg(
  levels: Float64Array,
  counts: Int32Array,
  xs: Float64Array,
  intervals: number,
  offsets?: Float64Array,
): Float64Array {
  const work = Array.from({ length: 4 }, () => new Float64Array(intervals));
  return xs.map((x, row) => {
    const own = counts.subarray(row * levels.length, (row + 1) * levels.length);
    const above = levels.map((level) => level - x - (offsets?.[row] ?? 0));
    const quick = byDerivatives(levels, own, intervals, above, work);
    return quick >= 0 ? quick : byConvexSteps(levels, own, above, work);
  });
}
