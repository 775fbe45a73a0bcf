/**
 * The explanatory texts of warnings by their codes (PoC Control Plane 5.6.2). A function gets the part that varies.
 * A code that is left out stays English.
 */
export type Language = Readonly<Record<number, string | ((variable: string) => string)>>;
