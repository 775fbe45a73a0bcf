// UDP sockets on Node's event loop that receive by recvmmsg and send by sendmmsg. It never looks into a packet.
// src/addon.ts describes the exports.
#define _GNU_SOURCE
#define NAPI_VERSION 8
#include <arpa/inet.h>
#include <errno.h>
#include <linux/sock_diag.h>
#include <net/if.h>
#include <node_api.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

// Node exports libuv, whose ABI is fixed for all of 1.x, but the Node-API headers come without uv.h.
enum { UV_POLL = 8, UV_READABLE = 1 };
size_t uv_handle_size(int type);
void *uv_handle_get_data(const void *handle);
void uv_handle_set_data(void *handle, void *data);
int uv_poll_init(struct uv_loop_s *loop, void *handle, int fd);
int uv_poll_start(void *handle, int events, void (*callback)(void *handle, int status, int events));
void uv_close(void *handle, void (*callback)(void *handle));
const char *uv_err_name(int error);

enum { RECEIVE_BATCH = 32, SEND_BATCH = 256 };
// The UDP payload that fits the least MTU of any IPv4 path in use, 576 bytes.
enum { ALWAYS_FITS = 548 };

typedef union {
  struct sockaddr any;
  struct sockaddr_in v4;
  struct sockaddr_in6 v6;
} Address;

// One row of a table of destinations. JavaScript owns the table, so nothing here has to be freed.
typedef struct {
  int fd;
  Address to;
} Row;

typedef struct {
  napi_env env;
  napi_ref owner, receiver, slots;
  napi_async_context context;
  napi_async_cleanup_hook_handle cleanup;
  int fd;
  uint32_t drops;
  uint8_t *slot;
  size_t slot_size;
  max_align_t poll[];
} Socket;

// The DSCP that each socket marks with now, by descriptor. Pages that are never touched take no memory.
enum { MAX_DESCRIPTORS = 1 << 20 };
static struct {
  uint8_t dscp;
  bool v6;
} marks[MAX_DESCRIPTORS];

static napi_value fail(napi_env env, int error) {
  napi_throw_error(env, uv_err_name(-error), strerror(error));
  return NULL;
}

static napi_value number(napi_env env, int32_t value) {
  napi_value result = NULL;
  napi_create_int32(env, value, &result);
  return result;
}

static bool read_arguments(napi_env env, napi_callback_info info, size_t count, napi_value *values) {
  return napi_get_cb_info(env, info, &count, values, NULL, NULL) == napi_ok;
}

static bool read_bytes(napi_env env, napi_value value, void *bytes, size_t *size) {
  return napi_get_buffer_info(env, value, bytes, size) == napi_ok;
}

static bool read_address(napi_env env, napi_value host, napi_value port, Address *address) {
  char text[INET6_ADDRSTRLEN + 1];
  uint32_t value;
  memset(address, 0, sizeof *address);
  if (napi_get_value_string_latin1(env, host, text, sizeof text, NULL) != napi_ok) return false;
  if (napi_get_value_uint32(env, port, &value) != napi_ok || value > 65535) return false;
  // The port lies at the same place in both families.
  address->v4.sin_port = htons(value);
  if (inet_pton(AF_INET, text, &address->v4.sin_addr) == 1) address->any.sa_family = AF_INET;
  else if (inet_pton(AF_INET6, text, &address->v6.sin6_addr) == 1) address->any.sa_family = AF_INET6;
  return address->any.sa_family != AF_UNSPEC;
}

static void hand_over(Socket *self, int offset, int length, const Address *from, int lost) {
  napi_env env = self->env;
  char text[INET6_ADDRSTRLEN] = "";
  int family = from->any.sa_family;
  inet_ntop(family, family == AF_INET ? (const void *)&from->v4.sin_addr : &from->v6.sin6_addr, text, sizeof text);

  napi_value owner, receiver, error;
  napi_value values[] = {number(env, offset), number(env, length), NULL, number(env, ntohs(from->v4.sin_port)),
                         number(env, lost)};
  napi_create_string_latin1(env, text, NAPI_AUTO_LENGTH, &values[2]);
  napi_get_reference_value(env, self->owner, &owner);
  napi_get_reference_value(env, self->receiver, &receiver);
  if (napi_make_callback(env, self->context, owner, receiver, 5, values, NULL) == napi_pending_exception) {
    napi_get_and_clear_last_exception(env, &error);
    napi_fatal_exception(env, error);
  }
}

// How many datagrams the kernel has dropped for this socket since we last asked.
static int count_lost(Socket *self) {
  uint32_t facts[SK_MEMINFO_VARS], before = self->drops;
  socklen_t size = sizeof facts;
  if (getsockopt(self->fd, SOL_SOCKET, SO_MEMINFO, facts, &size) == 0) self->drops = facts[SK_MEMINFO_DROPS];
  return self->drops - before;
}

// One batch a turn of the loop, so that a flooded socket cannot starve the others.
static void on_readable(void *poll, int status, int events) {
  (void)events;
  Socket *self = uv_handle_get_data(poll);
  // libuv stops polling a socket that has an error pending. Reading clears the error.
  if (status < 0) uv_poll_start(poll, UV_READABLE, on_readable);

  struct mmsghdr messages[RECEIVE_BATCH];
  struct iovec slots[RECEIVE_BATCH];
  Address sources[RECEIVE_BATCH];
  for (int i = 0; i < RECEIVE_BATCH; i++) {
    slots[i] = (struct iovec){self->slot + i * self->slot_size, self->slot_size};
    messages[i].msg_hdr =
        (struct msghdr){.msg_name = &sources[i], .msg_namelen = sizeof(Address), .msg_iov = &slots[i], .msg_iovlen = 1};
  }
  // With MSG_TRUNC, the length is the datagram's own even if the slot was too small for it.
  int count = recvmmsg(self->fd, messages, RECEIVE_BATCH, MSG_TRUNC, NULL);

  napi_handle_scope scope;
  if (count <= 0 || napi_open_handle_scope(self->env, &scope) != napi_ok) return;
  // A buffer that has overflowed fills a batch, so a socket that keeps up is never asked.
  int lost = count == RECEIVE_BATCH ? count_lost(self) : 0;
  // The receiver may close the socket. Its memory lasts until a later phase of the loop.
  for (int i = 0; i < count && self->fd >= 0; i++)
    hand_over(self, i * self->slot_size, messages[i].msg_len, &sources[i], i == 0 ? lost : 0);
  napi_close_handle_scope(self->env, scope);
}

static void on_closed(void *poll) {
  Socket *self = uv_handle_get_data(poll);
  napi_delete_reference(self->env, self->owner);
  napi_delete_reference(self->env, self->receiver);
  napi_delete_reference(self->env, self->slots);
  napi_async_destroy(self->env, self->context);
  napi_remove_async_cleanup_hook(self->cleanup);
  free(self);
}

static void shut(Socket *self) {
  if (self->fd < 0) return;
  uv_close(self->poll, on_closed);
  close(self->fd);
  self->fd = -1;
}

static void on_teardown(napi_async_cleanup_hook_handle handle, void *self) {
  (void)handle;
  shut(self);
}

// A datagram that is never fragmented needs no IP identifier, which the kernel would hash for each one. IPv6 ignores this.
static void allow_fragments(int fd, bool allowed) {
  int mode = allowed ? IP_PMTUDISC_WANT : IP_PMTUDISC_DO;
  setsockopt(fd, IPPROTO_IP, IP_MTU_DISCOVER, &mode, sizeof mode);
}

// The kernel would parse a control message for each copy. This costs one call for a fan-out, and none for the next
// with the same mark. A datagram takes its mark when it is sent, so those that still wait keep theirs.
static void mark(int fd, uint8_t dscp) {
  if (marks[fd].dscp == dscp) return;
  int class = dscp << 2;
  bool v6 = marks[fd].v6;
  if (setsockopt(fd, v6 ? IPPROTO_IPV6 : IPPROTO_IP, v6 ? IPV6_TCLASS : IP_TOS, &class, sizeof class) == 0)
    marks[fd].dscp = dscp;
}

// Returns the descriptor, or a negated errno. The kernel caps the buffers at net.core.rmem_max and wmem_max.
static int bind_socket(Address *address, int buffer_size) {
  int fd = socket(address->any.sa_family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
  if (fd < 0) return -errno;
  if (fd >= MAX_DESCRIPTORS) {
    close(fd);
    return -EMFILE;
  }
  marks[fd].dscp = 0;
  marks[fd].v6 = address->any.sa_family == AF_INET6;
  int yes = 1;
  socklen_t size = sizeof *address;
  if (marks[fd].v6) setsockopt(fd, IPPROTO_IPV6, IPV6_V6ONLY, &yes, sizeof yes);
  allow_fragments(fd, false);
  setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &buffer_size, sizeof buffer_size);
  setsockopt(fd, SOL_SOCKET, SO_SNDBUF, &buffer_size, sizeof buffer_size);
  if (bind(fd, &address->any, size) == 0 && getsockname(fd, &address->any, &size) == 0) return fd;
  int error = errno;
  close(fd);
  return -error;
}

static napi_value open_socket(napi_env env, napi_callback_info info) {
  napi_value values[5], owner, name;
  Address address;
  int32_t buffer_size;
  uint8_t *slots;
  size_t size;
  struct uv_loop_s *loop;
  if (!read_arguments(env, info, 5, values) || !read_address(env, values[0], values[1], &address) ||
      napi_get_value_int32(env, values[2], &buffer_size) != napi_ok || !read_bytes(env, values[3], &slots, &size) ||
      napi_get_uv_event_loop(env, &loop) != napi_ok)
    return fail(env, EINVAL);

  int fd = bind_socket(&address, buffer_size);
  if (fd < 0) return fail(env, -fd);
  Socket *self = calloc(1, sizeof *self + uv_handle_size(UV_POLL));
  int status = self ? uv_poll_init(loop, self->poll, fd) : -ENOMEM;
  if (status < 0) {
    close(fd);
    free(self);
    return fail(env, -status);
  }
  self->env = env;
  self->fd = fd;
  self->slot = slots;
  self->slot_size = size / RECEIVE_BATCH;

  napi_create_object(env, &owner);
  napi_wrap(env, owner, self, NULL, NULL, NULL);
  napi_set_named_property(env, owner, "fd", number(env, fd));
  napi_set_named_property(env, owner, "port", number(env, ntohs(address.v4.sin_port)));
  napi_create_reference(env, owner, 1, &self->owner);
  napi_create_reference(env, values[3], 1, &self->slots);
  napi_create_reference(env, values[4], 1, &self->receiver);
  napi_create_string_latin1(env, "UdpBatch", NAPI_AUTO_LENGTH, &name);
  napi_async_init(env, owner, name, &self->context);
  napi_add_async_cleanup_hook(env, on_teardown, self, &self->cleanup);
  uv_handle_set_data(self->poll, self);
  uv_poll_start(self->poll, UV_READABLE, on_readable);
  return owner;
}

static napi_value close_socket(napi_env env, napi_callback_info info) {
  napi_value owner;
  void *self;
  if (read_arguments(env, info, 1, &owner) && napi_remove_wrap(env, owner, &self) == napi_ok) shut(self);
  return NULL;
}

static napi_value set_multicast(napi_env env, napi_callback_info info) {
  napi_value values[3];
  int32_t fd, ttl;
  char name[IF_NAMESIZE + 1];
  if (!read_arguments(env, info, 3, values) || napi_get_value_int32(env, values[0], &fd) != napi_ok || fd < 0 ||
      fd >= MAX_DESCRIPTORS || napi_get_value_int32(env, values[1], &ttl) != napi_ok ||
      napi_get_value_string_utf8(env, values[2], name, sizeof name, NULL) != napi_ok)
    return fail(env, EINVAL);
  int index = *name ? if_nametoindex(name) : 0;
  if (*name && index == 0) return fail(env, ENODEV);
  struct ip_mreqn way = {.imr_ifindex = index};
  bool failed = marks[fd].v6 ? setsockopt(fd, IPPROTO_IPV6, IPV6_MULTICAST_HOPS, &ttl, sizeof ttl) ||
                                   setsockopt(fd, IPPROTO_IPV6, IPV6_MULTICAST_IF, &index, sizeof index)
                             : setsockopt(fd, IPPROTO_IP, IP_MULTICAST_TTL, &ttl, sizeof ttl) ||
                                   setsockopt(fd, IPPROTO_IP, IP_MULTICAST_IF, &way, sizeof way);
  return failed ? fail(env, errno) : NULL;
}

static bool read_table(napi_env env, napi_value value, Row **rows, size_t *count) {
  if (!read_bytes(env, value, rows, count) || (uintptr_t)*rows % _Alignof(Row) != 0) return false;
  *count /= sizeof(Row);
  return true;
}

static napi_value set_row(napi_env env, napi_callback_info info) {
  napi_value values[5];
  Row *rows;
  size_t count;
  uint32_t index;
  if (!read_arguments(env, info, 5, values) || !read_table(env, values[0], &rows, &count) ||
      napi_get_value_uint32(env, values[1], &index) != napi_ok || index >= count ||
      napi_get_value_int32(env, values[2], &rows[index].fd) != napi_ok)
    return fail(env, EINVAL);
  if (!read_address(env, values[3], values[4], &rows[index].to)) rows[index].fd = -1;
  return NULL;
}

// sendmmsg stops at a message that fails, and reports the error only when that message is the first.
static int send_batch(int fd, struct mmsghdr *messages, int count) {
  int sent = 0;
  for (int next = 0; next < count;) {
    int result = sendmmsg(fd, messages + next, count - next, 0);
    if (result > 0) sent += result;
    next += result > 0 ? result : 1;
  }
  return sent;
}

static napi_value send_to_all(napi_env env, napi_callback_info info) {
  napi_value values[3];
  Row *rows;
  size_t count;
  struct iovec packet;
  uint32_t dscp;
  if (!read_arguments(env, info, 3, values) || !read_table(env, values[0], &rows, &count) ||
      !read_bytes(env, values[1], &packet.iov_base, &packet.iov_len) ||
      napi_get_value_uint32(env, values[2], &dscp) != napi_ok || dscp > 63)
    return fail(env, EINVAL);

  struct mmsghdr messages[SEND_BATCH];
  int sent = 0;
  for (size_t next = 0; next < count;) {
    int fd = rows[next].fd, size = 0;
    for (; next < count && size < SEND_BATCH && rows[next].fd == fd; next++, size++)
      messages[size].msg_hdr =
          (struct msghdr){.msg_name = &rows[next].to, .msg_namelen = sizeof(Address), .msg_iov = &packet, .msg_iovlen = 1};
    if (fd < 0 || fd >= MAX_DESCRIPTORS) continue;
    mark(fd, dscp);
    if (packet.iov_len > ALWAYS_FITS) allow_fragments(fd, true);
    sent += send_batch(fd, messages, size);
    if (packet.iov_len > ALWAYS_FITS) allow_fragments(fd, false);
  }
  return number(env, sent);
}

NAPI_MODULE_INIT() {
  napi_property_descriptor properties[] = {
      {.utf8name = "open", .method = open_socket},
      {.utf8name = "close", .method = close_socket},
      {.utf8name = "setMulticast", .method = set_multicast},
      {.utf8name = "setRow", .method = set_row},
      {.utf8name = "send", .method = send_to_all},
      {.utf8name = "rowBytes", .value = number(env, sizeof(Row))},
      {.utf8name = "receiveBatch", .value = number(env, RECEIVE_BATCH)},
  };
  napi_define_properties(env, exports, sizeof properties / sizeof *properties, properties);
  return exports;
}
