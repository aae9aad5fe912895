<?xml version="1.0" encoding="UTF-8"?>
<DJ_PLAYLISTS Version="1.0.0">
  <PRODUCT Name="edmevents" Version="0.1.0" Company="" />
  <COLLECTION Entries="1">
    <TRACK TrackID="1" Name="new" Location="file://localhost/Music/new.mp3" TotalTime="180">
      <POSITION_MARK Name="8 bars to Drop 1" Type="0" Start="45.500" Num="0" Red="180" Green="50" Blue="255" />
      <POSITION_MARK Name="Build 1" Type="0" Start="46.500" Num="1" Red="255" Green="140" Blue="0" />
      <POSITION_MARK Name="Drop 1" Type="0" Start="61.500" Num="2" Red="230" Green="40" Blue="40" />
      <POSITION_MARK Name="8 bars to Drop 1" Type="0" Start="45.500" Num="-1" Red="180" Green="50" Blue="255" />
      <POSITION_MARK Name="Build 1" Type="0" Start="46.500" Num="-1" Red="255" Green="140" Blue="0" />
      <POSITION_MARK Name="Drop 1" Type="0" Start="61.500" Num="-1" Red="230" Green="40" Blue="40" />
    </TRACK>
  </COLLECTION>
  <PLAYLISTS>
    <NODE Type="0" Name="ROOT" Count="1">
      <NODE Name="edmevents" Type="1" KeyType="0" Entries="1">
        <TRACK Key="1" />
      </NODE>
    </NODE>
  </PLAYLISTS>
</DJ_PLAYLISTS>
