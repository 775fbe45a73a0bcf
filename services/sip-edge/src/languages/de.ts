import type { Language } from "./language.ts";

const reasons: ReadonlyMap<string, string> = new Map([
  ["group definition", "der Gruppendefinition"],
  ["access policy", "der Zugriffsrichtlinie"],
  ["local policy", "der lokalen Richtlinie"],
  ["user authorization", "der Benutzerberechtigung"],
  ["dynamic poc group rules", "der Regeln der dynamischen PoC-Gruppe"],
]);

const setters: ReadonlyMap<string, string> = new Map([
  ["Subscriber", "des Vertragsinhabers"],
  ["User", "des Benutzers"],
]);

const conditions: ReadonlyMap<string, string> = new Map([
  ["parties", "Gesprächspartner"],
  ["identification", "Identifizierung"],
  ["time", "Uhrzeit"],
]);

/** The variable part is the setter and the condition. What is not known of it stays as it is. */
function barred(invitation: string): (variable: string) => string {
  return (variable) => {
    const [setter = "", ...words] = variable.split(" ");
    const name = words.join(" ");
    const whose = setters.get(setter);
    const condition = whose ? `${conditions.get(name) ?? name} ${whose}` : variable;
    return `${invitation} gesperrt, da die Bedingung ${condition} nicht erfüllt ist`;
  };
}

export const de: Language = {
  100: (uri) => `Der richtige Sitzungstyp von ${uri} ist "session=chat"`,
  101: (uri) => `Der richtige Sitzungstyp von ${uri} ist "session=prearranged"`,
  102: "Zu viele Teilnehmer",
  103: "Zu viele Gruppenmitglieder",
  104: "Zu viele gleichzeitige PoC-Sitzungen",
  105: "Isfocus bereits zugewiesen",
  106: "Isfocus nicht zugewiesen",
  107: (mediaType) => `Keine Berechtigung, ${mediaType} hinzuzufügen`,
  108: "Medieninhalt im INVITE verworfen",
  109: "PoC-Box für eine Chat-Gruppe nicht möglich",
  110: "Die Dispatch-Gruppe hat bereits einen anderen aktiven Disponenten",
  111: "Der Benutzer darf die Disponentenrolle nicht übertragen",
  112: "Der Zielbenutzer darf die Disponentenrolle nicht übernehmen",
  113: "Der Benutzer ist kein Disponent der Gruppe",
  114: "Fehler bei der QoE-Zuweisung",
  115: (profile) => `Keine Berechtigung für das QoE-Profil ${profile}`,
  116: "Die PoC-Sitzung besteht bereits",
  117: "Der Client unterstützt die Disponentenfunktion nicht",
  118: "Medieninhalt nicht erlaubt",
  119: "Anonymität nicht erlaubt",
  120: "Routingfehler im Netz",
  121: (reason) => {
    const standard = reasons.get(reason.toLowerCase());
    return standard ? `Funktion aufgrund ${standard} nicht erlaubt` : `Funktion nicht erlaubt: ${reason}`;
  },
  122: "Funktion nicht erlaubt",
  123: "Die Sitzung existiert nicht",
  124: "Dienst wegen der Altersgrenze nicht erlaubt",
  125: "Keine Nachrichten",
  126: "URI-Listendienst nicht unterstützt",
  127: "Keine Berechtigung für den Dienst",
  128: "Zu viele eingebettete Gruppen",
  129: "Keine Ziele",
  130: (uri) => `Widersprüchlicher URI: ${uri}`,
  131: (uri) => `Ungültiger URI ${uri}`,
  132: "Die Sitzung ist bereits beendet",
  133: barred("Eingehende Einladung"),
  134: barred("Ausgehende Einladung"),
  135: "Die Autorisierung der dynamischen PoC-Gruppe läuft",
  136: "Keine passenden Mitglieder gefunden, die Bedingungen werden erneut geprüft",
  137: "Keine passenden Mitglieder gefunden",
  138: "Mindestens ein Benutzer wurde nicht in die dynamische PoC-Gruppe eingeladen",
  139: "Ungültige Bitmap",
};
