import { type Dialog, type Discrete, type DiscreteEvent, UserState } from "@talkburst/contracts/participating";
import { tagged } from "../../tagged.ts";
import type { DialogChange } from "../model.ts";

type DiscreteChange = NonNullable<DiscreteEvent["kind"]>;

const NONE: Discrete = { sendings: [], waiting: [], serial: 0, failures: 0, retryAt: 0 };
/** Half of a NATS message: the rest is left for the user's calls to grow into. */
const MAX_STATE_BYTES = 500_000;

export function discreteOf({ discrete }: Dialog): Discrete {
  return discrete ?? NONE;
}

export function discreteChange(kind: DiscreteChange): DialogChange {
  return tagged("discrete", { kind });
}

export function overfills(state: UserState, content: Uint8Array): boolean {
  return UserState.encode(state).finish().length + content.length > MAX_STATE_BYTES;
}

export function evolveDiscrete(dialog: Dialog, { kind: change }: DiscreteEvent): Dialog {
  const discrete = discreteOf(dialog);
  const { sendings, waiting, failures } = discrete;
  const revised = (own: Partial<Discrete>): Dialog => ({ ...dialog, discrete: { ...discrete, ...own } });
  switch (change?.$case) {
    case "sent":
      return revised({ sendings: [...sendings, change.value] });
    case "answered": {
      const [stage, { transaction }] = [tagged("answering", change.value), change.value.reply];
      return revised({
        sendings: sendings.map((each) => (each.reply.transaction === transaction ? { ...each, stage } : each)),
      });
    }
    case "answerSent":
      return revised({ sendings: sendings.filter(({ reply }) => reply.transaction !== change.value) });
    case "queued":
      return revised({ waiting: [...waiting, change.value.media], serial: change.value.serial });
    case "overflowed":
      return revised({ serial: change.value });
    case "attempted":
      return { ...revised({ attempt: change.value }), localCseq: change.value.cseq };
    case "attemptEnded": {
      const { retryAt } = change.value;
      return retryAt === undefined
        ? revised({ attempt: undefined, waiting: waiting.slice(1), failures: 0, retryAt: 0 })
        : revised({ attempt: undefined, failures: failures + 1, retryAt });
    }
    case undefined:
      return dialog;
  }
}

/** What waits for the client goes with its session. What it has sent still gets a response. */
export function withoutDeliveries(dialog: Dialog): Dialog {
  return dialog.discrete ? { ...dialog, discrete: { ...NONE, sendings: dialog.discrete.sendings } } : dialog;
}
