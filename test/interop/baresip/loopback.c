// Preloaded into baresip, which binds its RTP and DNS sockets to every interface whatever its configuration says.
#define _GNU_SOURCE
#include <netinet/in.h>
#include <sys/syscall.h>
#include <unistd.h>

int bind(int socket, const struct sockaddr *address, socklen_t length) {
  struct sockaddr_in v4;
  struct sockaddr_in6 v6;
  if (address->sa_family == AF_INET) {
    v4 = *(const struct sockaddr_in *)address;
    v4.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    address = (const struct sockaddr *)&v4;
  } else if (address->sa_family == AF_INET6) {
    v6 = *(const struct sockaddr_in6 *)address;
    v6.sin6_addr = in6addr_loopback;
    address = (const struct sockaddr *)&v6;
  }
  return syscall(SYS_bind, socket, address, length);
}
