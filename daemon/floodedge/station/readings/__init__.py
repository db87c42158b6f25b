"""From readings to the time grid: conversion, rain depths, and each reading counted once."""
