version: v2
modules:
  - path: proto
lint:
  use:
    - STANDARD
  except:
    # Streams and inboxes carry messages named for what they say, not for the RPC.
    - RPC_REQUEST_STANDARD_NAME
    - RPC_RESPONSE_STANDARD_NAME
breaking:
  use:
    - WIRE
