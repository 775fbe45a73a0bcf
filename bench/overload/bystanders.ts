// A worker thread. Its clients join their sessions and then stand still: the relay pays for every copy that it sends
// them, and the load generator for none, which is how two cores can offer a relay more than it can carry.
import { parentPort, workerData } from "node:worker_threads";
import { Participants, type Subscriber } from "./subscribers.ts";

await new Participants().join(workerData as Subscriber[]);
parentPort?.postMessage("seated");
Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
