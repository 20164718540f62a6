apiVersion: v2
name: every-kind
description: Every kind of object that a lapse could refuse, as a hook and as part of an upgrade.
version: 1.0.0
