apiVersion: v2
name: talkburst
description: An open push-to-talk core, OMA PoC over SIP and RTP
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.30.0-0"
keywords: [push-to-talk, poc, sip, rtp, ims]
