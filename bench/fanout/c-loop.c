// The least that a fan-out can do: one recv and one sendmmsg for each packet, and no checks. Usage: c-loop PORT...
// It prints the loopback port that it listens on.
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <err.h>
#include <stdio.h>
#include <stdlib.h>

static struct sockaddr_in loopback(int port) {
  return (struct sockaddr_in){.sin_family = AF_INET, .sin_port = htons(port), .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
}

int main(int argc, char **argv) {
  int count = argc - 1;
  char packet[2048];
  struct iovec payload = {packet, 0};
  struct sockaddr_in own = loopback(0), listeners[count];
  struct mmsghdr messages[count];
  for (int i = 0; i < count; i++) {
    listeners[i] = loopback(atoi(argv[i + 1]));
    messages[i].msg_hdr =
        (struct msghdr){.msg_name = &listeners[i], .msg_namelen = sizeof *listeners, .msg_iov = &payload, .msg_iovlen = 1};
  }

  socklen_t size = sizeof own;
  int fd = socket(AF_INET, SOCK_DGRAM, 0), buffer = 1 << 22;
  setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &buffer, sizeof buffer);
  if (bind(fd, (void *)&own, size) < 0 || getsockname(fd, (void *)&own, &size) < 0) err(1, "bind");
  printf("%d\n", ntohs(own.sin_port));
  fflush(stdout);

  for (;;) {
    ssize_t length = recv(fd, packet, sizeof packet, 0);
    if (length < 0) err(1, "recv");
    payload.iov_len = length;
    for (int next = 0, sent; next < count; next += sent)
      if ((sent = sendmmsg(fd, messages + next, count - next, 0)) < 0) err(1, "sendmmsg");
  }
}
