import { readFileSync } from "node:fs";
import { constants } from "node:os";
import { type Client, createClient, type Session } from "@talkburst/client";
import { type Environment, hostPort, messageOf, OperatorError } from "@talkburst/runtime";
import { harmless } from "../history/wording.ts";
import { readClip } from "./audio/clip.ts";
import { openMicrophone, openSpeaker } from "./audio/fifos.ts";
import { fileFault } from "./audio/file-fault.ts";
import { Recording } from "./audio/recording.ts";
import { readTalkSettings, type TalkSettings } from "./config.ts";
import { Handset } from "./handset.ts";
import { askPassword, hasTerminal, Terminal } from "./terminal.ts";
import { EXIT, runUnattended } from "./unattended.ts";
import { failureText } from "./wording.ts";

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"] as const;
const QUIT_KEYS = ["q", "ctrl-c", "ctrl-d"];

/** As a shell reports a process that the signal ended. */
function statusOf(signal: NodeJS.Signals): number {
  return 128 + constants.signals[signal];
}

function print(text: string): void {
  process.stdout.write(`${new Date().toISOString()} ${harmless(text)}\n`);
}

function readAuthorities(path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    throw new OperatorError(`cannot read ${path}: ${fileFault(error)}`);
  }
}

function clientOf(settings: TalkSettings, password: string | undefined): Client {
  const { user: uri, displayName, answerMode, sipServer, sipTransport: transport, sipCaFile } = settings;
  const ca = sipCaFile === undefined ? undefined : readAuthorities(sipCaFile);
  try {
    const server = { ...sipServer, transport };
    const multicast = settings.multicast && { interface: settings.multicastInterface };
    const options = { uri, password, displayName, server, ca, answerMode, multicast };
    return createClient({ ...options, listening: "one", advertisements: true });
  } catch (error) {
    throw new OperatorError(messageOf(error));
  }
}

async function goOnAir(handset: Handset, { sipServer, sipTransport, preEstablished }: TalkSettings): Promise<void> {
  const { client } = handset;
  const server = hostPort(sipServer.host, sipServer.port ?? (sipTransport === "tls" ? 5061 : 5060));
  let what = "register";
  try {
    await client.register();
    what = "pre-establish a session";
    if (preEstablished) {
      const standing = await client.preEstablish();
      standing.on("lost", () => handset.notice("The pre-established session is lost; calls are made on demand"));
      standing.on("restored", () => handset.notice("The pre-established session is back"));
      handset.notice("A pre-established session stands ready");
    }
  } catch (error) {
    throw new OperatorError(harmless(`${client.uri} cannot ${what} at ${server}: ${failureText(error)}`));
  }
}

/** Leads what is heard to the recording and the speaker, and the microphone to the selected session. */
function connectAudio(handset: Handset, settings: TalkSettings, recording: Recording | undefined): void {
  const notice = (text: string): void => handset.notice(text);
  const speaker = settings.speaker === undefined ? undefined : openSpeaker(settings.speaker, notice);
  if (settings.microphone) openMicrophone(settings.microphone, (pcm) => handset.selected?.session.send(pcm), notice);
  handset.client.on("session", (session) =>
    session.on("audio", (frame) => {
      if (frame.pcm) speaker?.(frame.pcm);
      const why = recording?.add(frame, performance.now());
      if (why) notice(`The recording has stopped: ${why}`);
      else if (recording) handset.changed();
    }),
  );
}

/** Each time the floor is granted, the clip is said from its start. */
function sayOnGrant(handset: Handset, session: Session, clip: Int16Array): void {
  session.on("granted", () => {
    void session.play(clip).then(async ({ complete }) => {
      if (complete) await session.release();
      handset.changed();
    });
  });
}

/** Runs until the user quits, or without a terminal until its task is done. Resolves with the exit status. */
export async function talk(environment: Environment): Promise<number> {
  const settings = readTalkSettings(environment);
  const isAttended = hasTerminal() && settings.send !== "-";
  if (!isAttended && settings.microphone) throw new OperatorError("--microphone needs a terminal, for the talk key");
  if (!isAttended && settings.answerMode === "manual") {
    throw new OperatorError("--answer-mode manual needs a terminal, for the answer key");
  }
  const clip = settings.send === undefined ? undefined : await readClip(settings.send);
  const asks = settings.password === undefined && process.stdin.isTTY && process.stderr.isTTY && settings.send !== "-";
  const password = asks ? await askPassword(`Password for ${settings.user}: `) : settings.password;
  if (asks && password === undefined) return statusOf("SIGINT");

  const client = clientOf(settings, password || undefined);
  const { record, overwrite, recordLimit: limitMs } = settings;
  let recording: Recording | undefined;
  let terminal: Terminal | undefined;
  const handset = new Handset(client, settings, (text) => {
    if (isAttended) terminal?.refresh();
    else if (text) print(text);
  });

  let quit: (status: number) => void = () => undefined;
  const quitting = new Promise<number>((resolve) => {
    quit = resolve;
  });
  // A signal is the ordinary end of listening, but a failure of sending.
  const interrupt = (signal: NodeJS.Signals): void => quit(clip && !isAttended ? statusOf(signal) : EXIT.done);
  for (const signal of SIGNALS) process.on(signal, interrupt);
  process.stdout.on("error", () => interrupt("SIGPIPE"));

  const attend = async (): Promise<number> => {
    process.stdin.on("end", () => interrupt("SIGHUP")).on("error", () => interrupt("SIGHUP"));
    terminal = new Terminal(
      () => ({ ...handset.view(), recordedSeconds: recording?.isOpen ? recording.seconds : undefined }),
      (key) => (QUIT_KEYS.includes(key) ? quit(EXIT.done) : handset.key(key)),
    );
    if (clip) client.on("session", (session) => sayOnGrant(handset, session, clip));
    await goOnAir(handset, settings);
    if (settings.alert) await handset.alert(settings.alert);
    if (settings.target) await handset.dial(settings.target);
    return quitting;
  };
  const leaveAlone = async (): Promise<number> => {
    client.on("invitation", (invitation) => {
      invitation.decline();
      handset.notice("Declined, since it must be answered by hand and there is no terminal");
    });
    await goOnAir(handset, settings);
    return runUnattended(handset, clip, settings);
  };

  try {
    recording = record === undefined ? undefined : new Recording(record, { overwrite, limitMs });
    connectAudio(handset, settings, recording);
    return await Promise.race([isAttended ? attend() : leaveAlone(), quitting]);
  } finally {
    terminal?.restore();
    await client.close();
    recording?.close();
    if (recording) {
      const { seconds, path } = recording;
      if (seconds > 0) print(`Recorded ${seconds.toFixed(1)} s in ${path}`);
    }
  }
}
