// The container of a UMB model: a tar file, perhaps compressed, with index.json and arrays of little-endian numbers.
import { createTarDecoder, createTarPacker } from "modern-tar";
import { InputError, LimitError, messageOf, SojournError } from "../../errors.js";
import type { Task } from "../../task.js";
import type { InputFile } from "./lines.js";
import { gunzipped, MOST_BYTES } from "./packed.js";
import { itemsOf, streamOf } from "./streams.js";

/** What may be unpacked before the index has said how large the model is. */
const MOST_UNANNOUNCED = 2 ** 28;

export const INDEX = "index.json";

/** `onIndex` checks the index as soon as it is there, and gives the most bytes that another entry may have. */
export async function readArchive(
  file: InputFile,
  task: Task,
  onIndex: (bytes: Uint8Array) => number,
): Promise<Map<string, Uint8Array>> {
  const entries = new Map<string, Uint8Array>();
  let [total, largest, place] = [0, MOST_UNANNOUNCED, "at its start"];
  task.begin(`reading ${file.name}`);
  try {
    for await (const { header, body } of itemsOf(
      streamOf(gunzipped(file)).pipeThrough(createTarDecoder({ strict: true })),
    )) {
      const name = header.name.replace(/^\.?\//, "");
      place = `in ${name}`;
      total += header.size + 512;
      if (header.size > largest)
        throw new InputError(
          `${file.name}: ${name} has ${header.size} bytes, which is more than its index accounts for`,
        );
      if (total > (entries.has(INDEX) ? MOST_BYTES : MOST_UNANNOUNCED))
        throw new LimitError(
          `${file.name} unpacks to more than the limit of ${MOST_BYTES} bytes, or of ${MOST_UNANNOUNCED} before its index. Solve the model from its source`,
        );
      // The pages of this array cost nothing until there is data for them.
      const bytes = new Uint8Array(header.size);
      let filled = 0;
      for await (const chunk of itemsOf(body)) {
        bytes.set(chunk, filled);
        filled += chunk.length;
        if (task.due) await task.pause(filled, header.size);
      }
      entries.set(name, bytes);
      if (name === INDEX) largest = onIndex(bytes);
      place = `after ${name}`;
    }
  } catch (error) {
    task.begin("stopping");
    if (error instanceof SojournError) throw error;
    throw new InputError(
      `${file.name} is damaged or cut short ${place} (${messageOf(error)})`,
      "A UMB file is a tar archive, plain or compressed with gzip.",
    );
  }
  return entries;
}

/** Each entry is made only when its turn comes. */
export async function* writeArchive(entries: Iterable<readonly [string, ArrayBufferView]>): AsyncGenerator<Uint8Array> {
  const { readable, controller } = createTarPacker();
  const fill = async () => {
    for (const [name, { buffer, byteOffset, byteLength }] of entries) {
      const writer = controller.add({ name, size: byteLength, type: "file", mtime: new Date(0) }).getWriter();
      await writer.write(new Uint8Array(buffer, byteOffset, byteLength));
      await writer.close();
    }
    controller.finalize();
  };
  fill().catch((error) => controller.error(error));
  yield* itemsOf(readable.pipeThrough(new CompressionStream("gzip")));
}
