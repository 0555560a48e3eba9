apiVersion: v2
name: weir
description: An HTTP gateway for Kubernetes on the model of Tomcat's NIO connector
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: '>=1.27.0-0'
keywords: [gateway, proxy, autoscaling]
