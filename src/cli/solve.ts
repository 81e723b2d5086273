// The `solve` command: checks a run, and has its points solved here, in a pool or by a queue's workers.

import { InputError, messageOf, type SojournError } from "../errors.js";
import type { Experiment } from "../library/experiment.js";
import type { Points } from "../library/points.js";
import { checkedSettings } from "../library/settings.js";
import { FileSystem } from "./batch/disk.js";
import type { Sweep } from "./batch/pool.js";
import { type Observer, openExperiment, type RunSpec, runUnits } from "./batch/run.js";
import { checkDestinations } from "./destinations.js";
import type { SolveFlags } from "./flags.js";
import { checkArguments, pointsOf, readText, withOwnQuestions } from "./flags.js";
import { reportOn } from "./report.js";
import { Reporter } from "./reporter.js";
import type { Terminal } from "./terminal.js";

/**
 * Whether any query has a range. With `isStrict`, it throws a mistake that leaves nothing to answer at the first, middle
 * and last points alike: that is the run's and not a point's, and should stop the run before anything is written.
 */
async function survey(experiment: Experiment, points: Points, isStrict: boolean): Promise<boolean> {
  const faults: unknown[] = [];
  for (const index of new Set([0, points.count >> 1, points.count - 1])) {
    const questions = await experiment.preview(points.at(index)).then(
      ({ questions }) => questions,
      (error) => [error as SojournError],
    );
    const sound = questions.flatMap((question) => ("resolved" in question ? [question] : []));
    if (sound.length > 0) return sound.some(({ resolved }) => resolved.points);
    faults.push(questions[0]);
  }
  if (isStrict && faults.every((fault) => messageOf(fault) === messageOf(faults[0]))) throw faults[0];
  return false;
}

export async function solve(model: string, propertiesPath: string | undefined, given: SolveFlags, terminal: Terminal) {
  const { signal } = terminal;
  const flags = given.query || propertiesPath !== undefined ? given : await withOwnQuestions(model, given, terminal);
  checkArguments(propertiesPath, flags, terminal);
  const { initial, maxStates, backend, queue } = flags;
  if (queue !== undefined && flags.jobs !== undefined)
    throw new InputError("--jobs has no meaning beside --queue", "Give it to the workers.");
  const { points, settings, uncertainty } = await pointsOf(flags);
  const plan: RunSpec = {
    model,
    properties: propertiesPath === undefined ? undefined : readText(propertiesPath),
    chosen: flags.property,
    queries: flags.query ?? [],
    settings: {
      ...checkedSettings(settings),
      initial,
      maxStates,
      backend,
      sensitivity: flags.sensitivity,
      importance: flags.importance,
      find: flags.find,
    },
  };
  const isSweep = points.count > 1;
  const watching = { signal, onProgress: isSweep ? terminal.onNotice : terminal.onProgress };
  const disk = new FileSystem();
  const { experiment } = await openExperiment(plan, flags.threads, watching, disk);
  checkDestinations(flags, [...disk.opened, ...[propertiesPath, flags.sweep].flatMap((path) => path ?? [])]);
  if (flags.output !== undefined && !flags.format && !/\.(csv|jsonl?|ndjson)$/i.test(flags.output))
    terminal.say(`${flags.output} gets JSON lines. For a spreadsheet, end the name in .csv`);
  const hasRange = await survey(experiment, points, isSweep || flags.output !== undefined || flags.plot !== undefined);
  const reporter = new Reporter(experiment.questions, points, hasRange, flags, terminal, uncertainty);
  await reporter.open(async (format) => (await import("./batch/identity.js")).identityOf(plan, disk, points, format));
  if (!isSweep) reporter.foretell((await experiment.preview(points.at(0)).catch(() => undefined))?.questions ?? []);

  const groups = await experiment.groups(points);
  const isMissing = (point: number) => reporter.missingAt(point).length > 0;
  const sweep: Sweep = {
    plan,
    groups: groups.map((group) => group.filter(isMissing)).filter(({ length }) => length > 0),
    unitsOf: (group) =>
      group.map((point) => ({ point, constants: points.at(point), queries: reporter.missingAt(point) })),
  };
  const observer: Observer = { ...watching, onAnswer: (answer) => reporter.take(answer) };
  if (queue !== undefined) {
    const files = Object.fromEntries(
      [...disk.opened].map((path) => [path, Buffer.from(disk.read(path)).toString("base64")]),
    );
    // Until here SIGTERM ends the process outright, even in a model's endless loop. Now there are jobs to withdraw.
    terminal.stopOn("SIGTERM");
    await (await import("./queue/queue.js")).runOnQueue(queue, { ...sweep, plan: { ...plan, files } }, observer);
  } else if (isSweep) await (await import("./batch/pool.js")).runLocally(sweep, experiment, flags, observer);
  else await runUnits(experiment, sweep.unitsOf(sweep.groups.flat()), observer);
  signal.throwIfAborted();
  return reporter.finish(
    experiment.firstReward,
    flags.report === undefined ? undefined : await reportOn(model, flags, experiment, points),
  );
}
