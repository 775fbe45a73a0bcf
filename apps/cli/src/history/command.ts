import type { Command } from "commander";
import { type HistoryOptions, history } from "./history.ts";

export function addHistoryCommand(program: Command): void {
  program
    .command("history")
    .description("List recent sessions and refused calls, or replay one as a timeline.")
    .argument("[id]", "An id, the beginning of a recent one, or a session identity URI.")
    .option("--json", "Print JSON, for programs.")
    .option("--group <uri>", "List only the calls to this group.")
    .option("--since <time>", "List only calls from this time on: 2030-01-31T08:00:00Z, a date, or an age such as 2h.")
    .option("--until <time>", "List only calls before this time.")
    .option("--limit <count>", "List at most so many. (default: 20)")
    .option("--url <url>", "The admin API; also TALKBURST_URL. (default: the stack on this machine)")
    .option("--token <token>", "The admin token; also TALKBURST_ADMIN_TOKEN. (default: the one in the data folder)")
    .option("--listen <address>", "The address of the stack on this machine. (default: 127.0.0.1)")
    .option("--http-port <port>", "Its HTTP port. (default: 8080)")
    .option("--data-dir <folder>", "Its data folder. (default: .talkburst)")
    .action((id: string | undefined, options: HistoryOptions) => history(id, options, process.env));
}
