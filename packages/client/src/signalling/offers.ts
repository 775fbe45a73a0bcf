/** What keeps a dialog from another offer: it has one at a time (RFC 3264 section 4). */
export class Offers {
  /** An offer of ours waits for its answer, so one from the server is glare. */
  ours = false;
  /** A re-INVITE of the server waits for the user (RFC 3261 14). */
  ringing = false;
  /** The answer to an offer of the server waits for the rider. */
  preparing = false;

  get underWay(): boolean {
    return this.ours || this.ringing || this.preparing;
  }
}
