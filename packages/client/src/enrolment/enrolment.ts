import type { Settings } from "../settings.ts";
import type { UserAgent } from "../signalling/user-agent.ts";
import { Publication } from "./publication.ts";
import { Registration, type RegistrationListener } from "./registration.ts";

/** Entering and leaving the PoC service: the registration and the settings, in the order of PoC Control Plane 6.1.1. */
export class Enrolment {
  readonly registration: Registration;
  readonly publication: Publication;
  /** The last leaving, while it is under way. It never rejects. */
  #leaving: Promise<void> | undefined;

  constructor(settings: Settings, agent: UserAgent, listener: RegistrationListener) {
    this.publication = new Publication(settings, agent);
    this.registration = new Registration(settings, agent, {
      gained: (): void => {
        this.publication.start();
        listener.gained();
      },
      lost: (error): void => {
        this.publication.suspend();
        listener.lost(error);
      },
    });
  }

  async enter(): Promise<void> {
    if (this.#leaving) await this.#leaving;
    await this.registration.register("service");
    await this.publication.firstAnswer;
  }

  leave(keepAdvertisements: boolean): Promise<void> {
    const left = this.#leave(keepAdvertisements);
    const forget = (): void => {
      if (this.#leaving === leaving) this.#leaving = undefined;
    };
    const leaving = left.then(forget, forget);
    this.#leaving = leaving;
    return left;
  }

  /** No timer is left, whatever was under way. */
  stop(): void {
    this.registration.stop();
    this.publication.suspend();
  }

  async #leave(keepAdvertisements: boolean): Promise<void> {
    if (this.#leaving) await this.#leaving;
    this.stop();
    await this.publication.remove();
    await (keepAdvertisements ? this.registration.register("advertisements") : this.registration.remove());
  }
}
