// A generator as a Matrix Market file, as SciPy and MATLAB write it. Row i has the rates out of state i - 1.
import { setWhere } from "../../chain/arrays.js";
import { ChainBuilder } from "../../chain/builder.js";
import { type Chain, exitRates } from "../../chain/chain.js";
import { pairsOf, transpose } from "../../chain/matrix.js";
import { InputError } from "../../errors.js";
import { tooManyStates } from "../generation/context.js";
import { type Exported, type OutputFile, requirePlainChain } from "./exported.js";
import type { Imported, ReadLimits } from "./imported.js";
import { differsAsPrinted, type InputFile, inPieces, Lines } from "./lines.js";

const BANNER =
  /^%%?MatrixMarket\s+matrix\s+(coordinate|array)\s+(real|double|(?:unsigned-)?integer|complex|pattern)\s+(general|symmetric|hermitian|skew-symmetric)$/i;

interface Kind {
  readonly isDense: boolean;
  readonly isSymmetric: boolean;
  /** The numbers that give the value of an entry: none in a pattern, and two where it is complex. */
  readonly numbers: number;
}

function kindOf(banner: string, lines: Lines): Kind {
  const [, layout, field, symmetry] = BANNER.exec(banner.toLowerCase()) ?? [];
  if (!layout || (layout === "array" && field === "pattern"))
    throw lines.error(
      "this is not the first line of a matrix",
      "It looks like: %%MatrixMarket matrix coordinate real general",
    );
  if (symmetry === "skew-symmetric")
    throw lines.error("a skew-symmetric matrix has negative rates, so it is not a generator");
  const numbers = field === "pattern" ? 0 : field === "complex" ? 2 : 1;
  return { isDense: layout === "array", isSymmetric: symmetry !== "general", numbers };
}

/** Fortran marks an exponent with D or Q, may write its plus as a space, and drops the letter before three digits. */
function fieldsOf(line: string): string[] {
  if (!/[%dq]|[\d.][-+]|e /i.test(line)) return line.split(/\s+/);
  return line
    .replace(/%.*/, "")
    .replace(/(?<=[\d.])(?:[edq] ?(?=[-+]?\d)|(?=[-+]\d{3}\b))/gi, "e")
    .trim()
    .split(/\s+/);
}

/** A file may leave the diagonal out. One that has it must have rows that sum to zero. */
function checkDiagonal(chain: Chain, diagonal: Float64Array, file: string): void {
  const mismatch = (exits: Float64Array) => exits.findIndex((exit, i) => differsAsPrinted(exit, -diagonal[i]));
  const row = diagonal.some((entry) => entry !== 0) ? mismatch(exitRates(chain)) : -1;
  if (row < 0) return;
  const suggestion =
    mismatch(exitRates(transpose(chain))) < 0
      ? "Its columns do, so write its transpose."
      : "Give a generator, with a state of its own for whatever is absorbed.";
  throw new InputError(
    `${file}: row ${row + 1} sums to ${exitRates(chain)[row] + diagonal[row]}, and the rows of a generator sum to zero`,
    suggestion,
  );
}

export async function readMatrixMarket(file: InputFile, { task, maxStates }: ReadLimits): Promise<Imported> {
  const lines = new Lines(file, task);
  const builder = new ChainBuilder();
  let kind: Kind | undefined;
  let diagonal = new Float64Array(0);
  let [size, claimed, found, row, column] = [0, 0, 0, 0, 0];
  await lines.read((line) => {
    kind ??= kindOf(line, lines);
    if (line.startsWith("%")) return;
    const fields = fieldsOf(line);
    if (size === 0) {
      size = lines.whole(fields[0], "the number of rows", undefined, 1);
      if (size > maxStates) throw tooManyStates(maxStates);
      if (lines.whole(fields[1], "the number of columns") !== size) throw lines.error("a generator must be square");
      const whole = kind.isSymmetric ? (size * (size + 1)) / 2 : size * size;
      claimed = kind.isDense ? whole : lines.whole(fields[2], "the number of entries");
      diagonal = new Float64Array(size);
      return;
    }
    if (++found > claimed) throw lines.error(`there are more than the ${claimed} entries that the size line gives`);
    if (!kind.isDense) {
      row = lines.whole(fields[0], "the row", size + 1, 1) - 1;
      column = lines.whole(fields[1], "the column", size + 1, 1) - 1;
    }
    const values = fields.slice(kind.isDense ? 0 : 2);
    if (values.length > kind.numbers) throw lines.error("there is more than one entry on this line");
    if (kind.numbers === 2 && lines.real(values[1], "the imaginary part") !== 0)
      throw lines.error("a generator has no imaginary parts", undefined, values[1]);
    if (kind.numbers === 0 && row === column)
      throw lines.error(
        "a pattern stands for rates of 1, so it cannot have a diagonal",
        "Write the matrix with its values.",
      );
    const text = kind.numbers === 0 ? "1" : values[0];
    if (row === column) diagonal[row] += lines.real(text, "the entry");
    else builder.add(row, column, lines.rate(text));
    if (row !== column && kind.isSymmetric) builder.add(column, row, lines.rate(text));
    if (++row < size) return;
    column++;
    row = kind.isSymmetric ? column : 0;
  });
  if (size === 0) throw lines.error("the file has no size line");
  if (found < claimed) throw lines.cutShort(found, claimed, "entries");
  const chain = builder.finish(size);
  checkDiagonal(chain, diagonal, file.name);
  return { chain, labels: new Map([["init", setWhere(size, (i) => i === 0)]]), rewards: [] };
}

function* generator(chain: Chain): Generator<string> {
  let count = exitRates(chain).reduce((sum, exit) => sum + Number(exit > 0), 0);
  for (const { from, to } of pairsOf(chain)) count += Number(from !== to);
  yield `%%MatrixMarket matrix coordinate real general\n${chain.size} ${chain.size} ${count}`;

  for (const { from, to, rate } of pairsOf(chain)) if (from !== to) yield `${from + 1} ${to + 1} ${rate}`;
  for (const [i, exit] of exitRates(chain).entries()) if (exit > 0) yield `${i + 1} ${i + 1} ${-exit}`;
}

export function writeMatrixMarket(exported: Exported): OutputFile[] {
  requirePlainChain({ ...exported, rewards: [] }, "a matrix");
  return [[".mtx", inPieces(generator(exported.model.chain))]];
}
