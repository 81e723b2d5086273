// One kind of name in a scope: what each is bound to, here or in the scopes around it.

import type { InputError } from "../../errors.js";
import { errorAt, type Place } from "../text/source.js";

export class SymbolTable<Binding extends { readonly at?: Place; readonly kind: string }> {
  readonly own = new Map<string, Binding>();
  /** The names in a file that could not be read, with the reason. The name "" stands for any that is unknown. */
  readonly unreadable = new Map<string, InputError>();
  /** What a name stands for where nothing binds it. */
  implied?: (name: string) => Binding | undefined;

  constructor(
    private readonly noun: string,
    private readonly parent?: SymbolTable<Binding>,
  ) {}

  bind(name: string, binding: Binding): void {
    // A variable may hide a constant of the program around its model.
    if (binding.kind === "term" ? this.own.has(name) : this.isTaken(name))
      throw errorAt(binding.at, `the ${this.noun} "${name}" is already in use`, "Choose another.");
    this.own.set(name, binding);
  }

  find(name: string): Binding | undefined {
    return this.own.get(name) ?? this.parent?.find(name) ?? this.implied?.(name);
  }

  all(): string[] {
    return [...(this.parent?.all() ?? []), ...this.own.keys()];
  }

  /** Why a name could not be read, if that is why it is missing. */
  faultOf(name: string): InputError | undefined {
    return this.unreadable.get(name) ?? this.unreadable.get("") ?? this.parent?.faultOf(name);
  }

  private isTaken(name: string): boolean {
    return this.own.has(name) || this.parent?.isTaken(name) === true;
  }
}
