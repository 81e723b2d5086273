// Compressed files, which are known by their first bytes and unpacked as they are read.
import { InputError, LimitError, messageOf, SojournError } from "../../errors.js";
import type { InputFile } from "./lines.js";
import { itemsOf, streamOf } from "./streams.js";

/** The ceiling on decompressed input that is read as a stream. */
export const MOST_BYTES = 4e9;
/** The ceiling on a decompressed text that is held whole. */
const MOST_HELD = 2 ** 28;
const TAR_BLOCK = 512;

type Chunks = AsyncIterable<Uint8Array>;

/** The first block of the bytes, one character for each, and all of the bytes. */
async function peek(chunks: Chunks): Promise<[string, Chunks]> {
  const iterator = chunks[Symbol.asyncIterator]();
  const taken: Uint8Array[] = [];
  let head = "";
  while (head.length < TAR_BLOCK) {
    const { done, value } = await iterator.next();
    if (done) break;
    taken.push(value);
    head += String.fromCharCode(...value.subarray(0, TAR_BLOCK));
  }
  async function* all() {
    try {
      yield* taken;
      yield* { [Symbol.asyncIterator]: () => iterator };
    } finally {
      await iterator.return?.();
    }
  }
  return [head, all()];
}

/** The bytes of a file, unpacked if it is compressed with gzip. */
export async function* gunzipped(file: InputFile, most = MOST_BYTES): Chunks {
  const [head, chunks] = await peek(file.chunks());
  if (head.startsWith("\xfd7zXZ"))
    throw new InputError(
      `${file.name} is compressed with xz, which Sojourn does not support`,
      "Unpack it first, as in: xz -dc < packed.umb > model.umb",
    );
  if (!head.startsWith("\x1f\x8b")) return yield* chunks;
  let total = 0;
  for await (const chunk of itemsOf(streamOf(chunks).pipeThrough(new DecompressionStream("gzip")))) {
    total += chunk.length;
    if (total > most)
      throw new LimitError(`${file.name} unpacks to more than the limit of ${most} bytes. Unpack it first`);
    yield chunk;
  }
}

/** Storm puts a text into a tar archive before it compresses it. */
async function* textOf(file: InputFile, most: number): Chunks {
  const [head, chunks] = await peek(gunzipped(file, most));
  if (!head.startsWith("ustar", 257) || !head.includes("\0")) return yield* chunks;
  const { createTarDecoder } = await import("modern-tar");
  let files = 0;
  for await (const { header, body } of itemsOf(streamOf(chunks).pipeThrough(createTarDecoder({ strict: true })))) {
    if (header.type === "file" && ++files > 1)
      throw new InputError(`${file.name} is an archive of several files`, "Unpack it first.");
    yield* itemsOf(body);
  }
}

/** A text file, as it is without any packing. */
export function unpacked(file: InputFile, most = MOST_BYTES): InputFile {
  return {
    name: file.name,
    async *chunks() {
      try {
        yield* textOf(file, most);
      } catch (error) {
        if (error instanceof SojournError) throw error;
        throw new InputError(`${file.name} is damaged or cut short (${messageOf(error)})`, "Compress it again.");
      }
    },
  };
}

/** The whole of such a file. */
export async function unpackedBytes(file: InputFile): Promise<Uint8Array> {
  const chunks: Uint8Array<ArrayBuffer>[] = [];
  for await (const chunk of unpacked(file, MOST_HELD).chunks()) chunks.push(chunk as Uint8Array<ArrayBuffer>);
  return new Uint8Array(await new Blob(chunks).arrayBuffer());
}
