import { withoutChannel } from "./channel.ts";
import type { Format } from "./codec.ts";
import { type Description, type Endpoint, mirror, type Stream } from "./description.ts";
import { agreeFloorParameters, type FloorParameters } from "./floor-parameters.ts";

/** Where one side takes its packets. */
export interface Sockets {
  readonly rtp: Endpoint;
  readonly rtcp: Endpoint;
  readonly floor: Endpoint;
}

/** Speech with TBCP, or with MBCP when the parameters say so (PoC Control Plane 5.10). */
export function makeOffer(sockets: Sockets, formats: readonly Format[], parameters: FloorParameters): Description {
  const { rtp, rtcp } = sockets;
  return {
    streams: [
      { kind: "speech", rtp, rtcp, formats, direction: "sendrecv", label: parameters.mbcp ? "1" : undefined },
      { kind: "floor", endpoint: sockets.floor, parameters, floorId: parameters.mbcp ? "0" : undefined },
    ],
  };
}

/** Takes one format of the speech and as much of the floor control as `allowed`; declines every other stream. */
export function makeAnswer(
  offer: Description,
  sockets: Sockets,
  format: Format,
  allowed: FloorParameters,
): Description {
  const streams = offer.streams.map((stream): Stream => {
    if (stream.kind === "speech") return { ...stream, formats: [format], direction: mirror(stream.direction) };
    if (stream.kind === "floor") return { ...stream, parameters: agreeFloorParameters(stream.parameters, allowed) };
    return stream;
  });
  return moveTo(withoutChannel({ streams }), sockets);
}

/** The same streams at other sockets. */
export function moveTo(description: Description, { rtp, rtcp, floor }: Sockets): Description {
  const streams = description.streams.map((stream): Stream => {
    if (stream.kind === "speech") return { ...stream, rtp, rtcp };
    return stream.kind === "floor" ? { ...stream, endpoint: floor } : stream;
  });
  return { ...description, streams };
}
