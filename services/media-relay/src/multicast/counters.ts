export class ChannelCounters {
  readonly packets = { speech: 0, beacon: 0, file: 0 };
  readonly files = { sent: 0, no_channel: 0, no_room: 0, cut_off: 0 };
  returnedPackets = 0;
  failures = 0;
}
