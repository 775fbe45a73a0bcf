// A talker and its listeners on loopback. Usage: crowd LISTENERS
// It prints "RTP_PORT RTCP_PORT" for the talker and then for each listener. For each line "PORT PACKETS RATE" that it
// reads, it talks to that port and prints how many packets arrived whole, counting each once for each listener.
//
// The listeners never sleep on their sockets. On loopback the sender would pay for waking them, which it does not
// when they are on other machines.
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

// An AMR 12.2 frame behind an RTP header has this size.
enum { PACKET_BYTES = 44, BATCH = 64, PACKETS_PER_SWEEP = 20, PATIENCE_MS = 1000 };

static int listeners, *sockets;
static uint32_t first, packets;
static char *heard;
static long delivered;

static struct sockaddr_in loopback(int port) {
  return (struct sockaddr_in){.sin_family = AF_INET, .sin_port = htons(port), .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
}

static int open_socket(const char *format) {
  struct sockaddr_in address = loopback(0);
  socklen_t size = sizeof address;
  int fd = socket(AF_INET, SOCK_DGRAM, 0), buffer = 1 << 22;
  setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &buffer, sizeof buffer);
  if (bind(fd, (void *)&address, size) < 0 || getsockname(fd, (void *)&address, &size) < 0) err(1, "bind");
  printf(format, ntohs(address.sin_port));
  return fd;
}

// Payload type 0. Every word after the header holds the packet's number.
static void compose(uint32_t *words, uint32_t number) {
  words[0] = htonl(0x80000000 | (number & 0xffff));
  words[1] = htonl(number * 160);
  words[2] = htonl(0x22222222);
  for (int i = 3; i < PACKET_BYTES / 4; i++) words[i] = number;
}

static void collect(int listener) {
  uint32_t words[BATCH][PACKET_BYTES / 4], expected[PACKET_BYTES / 4];
  struct iovec slots[BATCH];
  struct mmsghdr messages[BATCH];
  for (int i = 0; i < BATCH; i++) {
    slots[i] = (struct iovec){words[i], PACKET_BYTES};
    messages[i].msg_hdr = (struct msghdr){.msg_iov = &slots[i], .msg_iovlen = 1};
  }
  for (int count = BATCH; count == BATCH;) {
    count = recvmmsg(sockets[listener], messages, BATCH, MSG_DONTWAIT | MSG_TRUNC, NULL);
    for (int i = 0; i < count; i++) {
      if (messages[i].msg_len != PACKET_BYTES) continue;
      uint32_t index = words[i][3] - first;
      compose(expected, words[i][3]);
      if (index >= packets || memcmp(words[i], expected, PACKET_BYTES) != 0) continue;
      char *seen = &heard[(size_t)listener * packets + index];
      delivered += !*seen;
      *seen = 1;
    }
  }
}

static void wait_for(struct timespec *due, long nanoseconds) {
  due->tv_sec += (due->tv_nsec + nanoseconds) / 1000000000;
  due->tv_nsec = (due->tv_nsec + nanoseconds) % 1000000000;
  clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, due, NULL);
}

static void talk(int talker, int port, int rate) {
  struct sockaddr_in subject = loopback(port);
  struct timespec due;
  uint32_t words[PACKET_BYTES / 4];
  clock_gettime(CLOCK_MONOTONIC, &due);
  for (uint32_t index = 0; index < packets; index++) {
    for (int i = index % PACKETS_PER_SWEEP; i < listeners; i += PACKETS_PER_SWEEP) collect(i);
    compose(words, first + index);
    if (sendto(talker, words, PACKET_BYTES, 0, (void *)&subject, sizeof subject) < 0) err(1, "sendto");
    wait_for(&due, 1000000000L / rate);
  }
  for (int quiet_ms = 0; delivered < (long)listeners * packets && quiet_ms < PATIENCE_MS;) {
    long before = delivered;
    clock_gettime(CLOCK_MONOTONIC, &due);
    wait_for(&due, 1000000);
    for (int i = 0; i < listeners; i++) collect(i);
    quiet_ms = delivered == before ? quiet_ms + 1 : 0;
  }
}

int main(int argc, char **argv) {
  if (argc != 2 || (listeners = atoi(argv[1])) < 1) errx(2, "usage: crowd LISTENERS");
  if (!(sockets = calloc(listeners, sizeof *sockets))) err(1, "calloc");
  setlinebuf(stdout);
  int talker = open_socket("%d ");
  open_socket("%d\n");
  for (int i = 0; i < listeners; i++) {
    sockets[i] = open_socket("%d ");
    open_socket("%d\n");
  }
  for (int port, rate; scanf("%d %u %d", &port, &packets, &rate) == 3; first += packets) {
    if (!(heard = calloc(listeners, packets))) err(1, "calloc");
    delivered = 0;
    talk(talker, port, rate);
    printf("%ld\n", delivered);
    free(heard);
  }
}
