apiVersion: v2
name: curfew
description: Sessions that end on time, with their sandboxes as pods
version: 0.3.0
appVersion: 0.3.0
