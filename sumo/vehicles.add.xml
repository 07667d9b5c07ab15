<?xml version="1.0" encoding="UTF-8"?>
<additional>
    <!-- A box ambulance that keeps to the speed limit. The emergency class opens restricted roads
         but gives no right of way; the jm* values do: the crew noses out in front of traffic. -->
    <vType id="ambulance" vClass="emergency" guiShape="emergency" color="220,30,30"
           length="6.5" minGap="2" accel="2.0" decel="4.5" emergencyDecel="9" maxSpeed="40"
           sigma="0" speedFactor="1" speedDev="0" impatience="1"
           jmIgnoreFoeProb="1" jmIgnoreFoeSpeed="40" jmIgnoreKeepClearTime="0"
           lcStrategic="100" lcKeepRight="0" lcAssertive="2"/>
    <!-- Background traffic: SUMO's ordinary car. Unlike an ambulance, it may jump a gridlock. -->
    <vType id="car" vClass="passenger" color="150,150,150" speedDev="0.1" jmIgnoreKeepClearTime="10"
           timeToTeleport="90"/>
</additional>
