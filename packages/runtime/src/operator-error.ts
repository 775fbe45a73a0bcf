/** A fault that the operator can mend. It is shown as one line, without a stack. */
export class OperatorError extends Error {
  override readonly name = "OperatorError";
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function hostPort(host: string, port: number): string {
  return host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;
}

/** Says why a socket could not be bound, and which setting to change. */
export function bindError(error: unknown, socket: { what: string; host: string; port: number; flag: string }): Error {
  const place = `${socket.what} port ${hostPort(socket.host, socket.port)}`;
  switch ((error as NodeJS.ErrnoException).code) {
    case "EADDRINUSE":
      return new OperatorError(`${place} is in use; stop what listens there, or choose another with ${socket.flag}`);
    case "EACCES":
      return new OperatorError(`${place} needs privileges; choose one above 1023 with ${socket.flag}`);
    case "EADDRNOTAVAIL":
      return new OperatorError(`${socket.host} is not an address of this machine; choose another with --listen`);
    default:
      return new OperatorError(`cannot listen on ${place}: ${messageOf(error)}`);
  }
}
