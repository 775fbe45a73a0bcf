// Usage: libsrtp KEY_AND_SALT PACKETS, a hexadecimal string and a file with one in each line.
// Prints a line for each packet: its RTP in hexadecimal, or "refused" and libsrtp's status.
#include <srtp2/srtp.h>
#include <stdio.h>

#define MAX_PACKET 4096

static int from_hex(const char *text, unsigned char *octets, int room) {
  int length = 0;
  while (length < room && sscanf(text + 2 * length, "%2hhx", octets + length) == 1) length++;
  return length;
}

static int fail(const char *cause) {
  fprintf(stderr, "%s\n", cause);
  return 1;
}

int main(int count, char **words) {
  unsigned char key[SRTP_AES_ICM_128_KEY_LEN_WSALT];
  if (count != 3 || from_hex(words[1], key, sizeof key) != sizeof key) return fail("give a key with its salt, and a file");
  FILE *packets = fopen(words[2], "r");
  if (!packets) return fail("the file of packets cannot be read");

  srtp_policy_t policy = {.ssrc.type = ssrc_any_inbound, .key = key, .window_size = 1024};
  srtp_crypto_policy_set_aes_cm_128_hmac_sha1_80(&policy.rtp);
  srtp_crypto_policy_set_aes_cm_128_hmac_sha1_80(&policy.rtcp);
  srtp_t session;
  if (srtp_init() || srtp_create(&session, &policy)) return fail("libsrtp cannot start");

  char line[2 * MAX_PACKET + 2];
  _Alignas(4) unsigned char packet[MAX_PACKET];
  while (fgets(line, sizeof line, packets)) {
    int length = from_hex(line, packet, sizeof packet);
    srtp_err_status_t status = srtp_unprotect(session, packet, &length);
    if (status) printf("refused %d", status);
    else for (int at = 0; at < length; at++) printf("%02x", packet[at]);
    putchar('\n');
  }
  return 0;
}
