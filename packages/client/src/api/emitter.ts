/** A source of typed events. `Events` maps each name to what its listeners get. */
export interface Emitter<Events> {
  on<Name extends keyof Events>(name: Name, listener: (event: Events[Name]) => void): this;
  once<Name extends keyof Events>(name: Name, listener: (event: Events[Name]) => void): this;
  off<Name extends keyof Events>(name: Name, listener: (event: Events[Name]) => void): this;
  /** The next such event. Rejects with the code `closed` when none can come any more. */
  next<Name extends keyof Events>(name: Name, options?: { readonly signal?: AbortSignal }): Promise<Events[Name]>;
}
